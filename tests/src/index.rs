//! A real search index, as PASS's indexer fills it.
