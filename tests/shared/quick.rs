//! Holding `scripts/test --quick` to its word.

/// Fails a test that is filed as quick, but is about to start or install these.
pub(crate) fn refuse_if_quick(servers: &[&str]) {
    let thread = std::thread::current();
    let test = thread.name().unwrap_or_default();
    assert!(!test.contains("::quick::"), "{test} needs {servers:?}, so it does not belong in a module named quick");
}
