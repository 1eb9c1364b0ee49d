//! Real servers, through `scripts/stack`.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::quick::refuse_if_quick;
use crate::watchdog::Watchdog;
use crate::{Fedora, ports, root, unique};

/// Servers on ports of their own. They are stopped and deleted when this is dropped or the process ends.
///
/// Starting one takes seconds, so tests that can share use an `OnDemand`. With `E2E_KEEP=1` a stack
/// stays up under its name for the next run; `STACK_DIR=… scripts/stack down` ends it.
pub struct Stack {
    dir: PathBuf,
    first_port: u16,
    environment: Vec<(String, String)>,
    watchdog: Option<Watchdog>,
}

impl Stack {
    /// A stack with no server yet. Its data is in memory where possible, since these servers sync on every write.
    pub fn new(name: &str) -> Self {
        let memory = Path::new("/dev/shm");
        Self::under(&if has_room(memory) { memory.to_owned() } else { std::env::temp_dir() }, name)
    }

    /// A stack whose data is on disk, for benchmarks that should pay for it.
    pub fn on_disk(name: &str) -> Self {
        Self::under(&root().join("target"), name)
    }

    fn under(parent: &Path, name: &str) -> Self {
        let keep = std::env::var_os("E2E_KEEP").is_some();
        let name = format!("pass-authz-{name}");
        let dir = parent.join(if keep { name } else { unique(&(name + "-")) });
        let script = root().join("scripts/stack").display().to_string();
        let watchdog =
            (!keep).then(|| Watchdog::arm(["env", &format!("STACK_DIR={}", dir.display()), &script, "down"]));
        Self { dir, first_port: ports::claim_ports().start, environment: Vec::new(), watchdog }
    }

    /// Passes a variable, such as `FORWARD_TO`, to the servers' start scripts.
    #[must_use]
    pub fn env(mut self, name: &str, value: impl ToString) -> Self {
        self.environment.push((name.to_owned(), value.to_string()));
        self
    }

    /// Starts those of the servers that are not running, and waits until all answer.
    pub fn up(&self, servers: &[&str]) {
        refuse_if_quick(servers);
        self.script("up", servers);
    }

    /// [`Self::up`], for building a stack in one expression.
    #[must_use]
    pub fn with(self, servers: &[&str]) -> Self {
        self.up(servers);
        self
    }

    /// Stops a server politely. Its data stays.
    pub fn stop(&self, server: &str) {
        self.script("stop", &[server]);
    }

    /// `kill -9`. Its data stays.
    pub fn kill(&self, server: &str) {
        self.script("kill", &[server]);
    }

    /// The first of a server's ten ports, whether it runs or not.
    pub fn port(&self, server: &str) -> u16 {
        self.script("port", &[server]).trim().parse().unwrap()
    }

    /// Where a server keeps its configuration and data.
    pub fn dir(&self, server: &str) -> PathBuf {
        self.dir.join(server)
    }

    /// A client of `fedora` (6.1, enforcing) or `fedora4` (4.7.5, not enforcing). Make one in each test's runtime.
    pub fn fedora(&self, server: &str) -> Fedora {
        Fedora::at(self.port(server))
    }

    fn command(&self, verb: &str) -> Command {
        let mut command = Command::new(root().join("scripts/stack"));
        command.arg(verb).env("STACK_DIR", &self.dir).env("STACK_PORT", self.first_port.to_string());
        command.env("SOLID_WEBID_HEADER", "1").envs(self.environment.iter().cloned());
        command
    }

    fn script(&self, verb: &str, servers: &[&str]) -> String {
        let output = self.command(verb).args(servers).output().unwrap();
        assert!(output.status.success(), "stack {verb} {servers:?}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        if self.watchdog.is_some() {
            let _ = self.command("down").status();
        }
    }
}

/// Whether 4 GB are free. A container's `/dev/shm` is often tiny.
fn has_room(dir: &Path) -> bool {
    let Ok(df) = Command::new("df").args(["--output=avail", "-k"]).arg(dir).output() else { return false };
    let kilobytes = String::from_utf8_lossy(&df.stdout).lines().nth(1).and_then(|line| line.trim().parse::<u64>().ok());
    kilobytes.is_some_and(|free| free > 4_000_000)
}
