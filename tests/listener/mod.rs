//! The listener, against real repositories and brokers.

mod brokers;
mod faults;
mod fedora4;
mod fedora6;
mod missed;
mod quick;
mod scene;
