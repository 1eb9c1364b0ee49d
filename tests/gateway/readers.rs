//! Readers with a browser: logins, refusals, shares, doors and the record of reads.

mod chromium;
mod doors;
mod library;
mod logins;
mod mirador;
mod reads;
mod realm;
mod shares;
