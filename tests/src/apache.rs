//! Apache httpd in front of a program.
