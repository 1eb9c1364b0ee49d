//! Readers with a browser: logins, refusals, shares and the record of reads.

mod chromium;
mod library;
mod logins;
mod reads;
mod shares;
