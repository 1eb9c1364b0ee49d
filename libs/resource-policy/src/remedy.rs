//! The smallest change that would let someone in.
