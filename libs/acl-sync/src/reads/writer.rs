//! Writing one gateway's part of the record.

use std::fs::File;
use std::io::{self, Write};

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use super::line::{FORMAT, Gap, Line, Read};
use crate::journal::errors::at;
use crate::journal::folder::{Folder, day_of};

/// Takes reads, and writes them when it is flushed. What it cannot write it later records as a gap.
#[derive(Debug)]
pub struct Writer {
    folder: Folder,
    file: File,
    day: Date,
    pending: Vec<u8>,
    /// The reads in `pending`, as the gap that they would leave.
    at_stake: Option<Gap>,
    lost: Option<Gap>,
}

impl Writer {
    pub(super) fn begin(folder: Folder, now: Timestamp) -> io::Result<Self> {
        let file = new_file(&folder, now)?;
        Ok(Self { folder, file, day: day_of(now), pending: Vec::new(), at_stake: None, lost: None })
    }

    /// It touches no disk.
    pub fn add(&mut self, read: &Read<impl Serialize, impl Serialize>) {
        put(&Line::Read(read), &mut self.pending);
        self.at_stake = Some(Gap::of_one_read(read.at).joined(self.at_stake));
    }

    /// Takes note of reads that never got here.
    pub fn lose(&mut self, gap: Gap) {
        self.lost = Some(gap.joined(self.lost));
    }

    /// Writes what it has, and goes on in a new file once the day has changed.
    pub fn flush(&mut self, now: Timestamp) -> io::Result<()> {
        let mut lines = std::mem::take(&mut self.pending);
        self.lost.iter().for_each(|gap| put(&Line::<()>::Gap(*gap), &mut lines));
        let at_stake = self.at_stake.take();
        append(&self.file, &lines).inspect_err(|_| at_stake.into_iter().for_each(|gap| self.lose(gap)))?;
        self.lost = None;
        if day_of(now) != self.day {
            let former = std::mem::replace(&mut self.file, new_file(&self.folder, now)?);
            self.day = day_of(now);
            end(&former, now)?;
        }
        Ok(())
    }

    /// Says that nothing more is to come.
    pub fn finish(&mut self, now: Timestamp) -> io::Result<()> {
        self.flush(now)?;
        end(&self.file, now)
    }
}

fn new_file(folder: &Folder, now: Timestamp) -> io::Result<File> {
    let path = folder.day(day_of(now)).join(format!("{:016x}.jsonl", fastrand::u64(..)));
    let file = folder.open(&path).map_err(at(&path))?;
    let begun = file.lock().and_then(|()| mark(&file, &Line::Begin { format: FORMAT, at: now }));
    begun.inspect_err(|_| drop(std::fs::remove_file(&path))).map_err(at(&path))?;
    Ok(file)
}

fn end(file: &File, now: Timestamp) -> io::Result<()> {
    mark(file, &Line::End { at: now }).and_then(|()| file.sync_data())
}

/// What cannot be written whole is taken back.
fn append(mut file: &File, lines: &[u8]) -> io::Result<()> {
    if lines.is_empty() {
        return Ok(());
    }
    let length = file.metadata()?.len();
    file.write_all(lines).inspect_err(|_| drop(file.set_len(length)))
}

fn put(line: &Line<impl Serialize>, lines: &mut Vec<u8>) {
    // Writing to memory cannot fail.
    let _ = serde_json::to_writer(&mut *lines, line);
    lines.push(b'\n');
}

fn mark(file: &File, line: &Line<()>) -> io::Result<()> {
    let mut bytes = Vec::new();
    put(line, &mut bytes);
    append(file, &bytes)
}
