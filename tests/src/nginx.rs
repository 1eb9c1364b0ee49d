//! nginx in front of a program, or as its peer.
