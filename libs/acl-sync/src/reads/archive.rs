//! Reading the record, and letting it expire.

use std::fs::{self, TryLockError};
use std::io::{self, ErrorKind};
use std::path::Path;

use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

use super::line::{Cause, FORMAT, Gap, Line, Read};
use crate::journal::directory::open_to_read;
use crate::journal::errors::at;
use crate::journal::expiry::expire;
use crate::journal::folder::{Folder, day_of};
use crate::journal::lines::{Position, each_line};

/// The record of one repository's reads. It need not exist.
#[derive(Debug, Clone)]
pub struct Archive {
    pub(super) folder: Folder,
    pub(super) keep_days: u16,
}

/// How far the record can be relied on.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct Found {
    /// Nothing is known from before this time. Without it, nothing has been recorded at all.
    pub since: Option<Timestamp>,
    /// The spans after that in which reads may be missing, the oldest first.
    pub gaps: Vec<Gap>,
}

/// The time for which one file speaks.
struct Span {
    from: Timestamp,
    until: Timestamp,
    is_cut_short: bool,
}

impl Archive {
    /// Hands over the reads that have not expired, a day at a time, the oldest day first.
    ///
    /// A read that does not have the text `needle` in its resource or in one of its agents may be left out.
    pub fn each(&self, needle: &str, now: Timestamp, mut take: impl FnMut(Read)) -> io::Result<Found> {
        if !self.folder.path().exists() {
            return Ok(Found::default());
        }
        let oldest = now.saturating_sub(SignedDuration::from_hours(24 * i64::from(self.keep_days))).unwrap_or(now);
        let quoted = serde_json::to_string(needle)?;
        let needle = &quoted[1..quoted.len() - 1];
        let mut spans = Vec::new();
        let mut gaps = Vec::new();
        for day in self.folder.days()?.into_iter().filter(|day| *day >= day_of(oldest)) {
            let folder = self.folder.day(day);
            let mut reads = Vec::new();
            for file in fs::read_dir(&folder).map_err(at(&folder))? {
                spans.extend(read_file(&file?.path(), needle, now, &mut reads, &mut gaps)?);
            }
            reads.sort_by_key(|read| read.at);
            reads.into_iter().filter(|read| read.at >= oldest).for_each(&mut take);
        }
        spans.sort_by_key(|span| span.from);
        gaps.extend(between(&spans, now));
        gaps.retain(|gap| gap.until >= oldest);
        gaps.sort();
        Ok(Found { since: spans.first().map(|first| first.from.max(oldest)), gaps })
    }

    /// Deletes the days that had expired when this was last called, since the clock may have jumped since.
    pub fn expire(&self, now: Timestamp) -> io::Result<()> {
        if self.folder.path().exists() { expire(&self.folder, now, self.keep_days) } else { Ok(()) }
    }
}

fn read_file(
    path: &Path,
    needle: &str,
    now: Timestamp,
    reads: &mut Vec<Read>,
    gaps: &mut Vec<Gap>,
) -> io::Result<Option<Span>> {
    let Some(file) = open_to_read(path).map_err(at(path))? else { return Ok(None) };
    // It is asked first, since its writer may end it and leave meanwhile.
    let is_being_written = matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
    let (mut begin, mut end, mut is_damaged) = (None, None, false);
    each_line(&file, path, Position::default(), |_, line| {
        let text = String::from_utf8_lossy(line);
        if !text.ends_with('\n') || (text.starts_with("{\"read\":") && !text.contains(needle)) {
            return Ok(());
        }
        match serde_json::from_str(&text) {
            Ok(Line::Begin { format: FORMAT, at }) => begin = Some(at),
            Ok(Line::Begin { format, .. }) => {
                let what = format!("{}: its format is {format}, which takes a later version", path.display());
                return Err(io::Error::new(ErrorKind::InvalidData, what));
            }
            Ok(Line::Read(read)) => reads.push(read),
            Ok(Line::Gap(gap)) => gaps.push(gap),
            Ok(Line::End { at }) => end = Some(at),
            Err(_) => is_damaged = true,
        }
        Ok(())
    })?;
    let written = Timestamp::try_from(file.metadata()?.modified()?).map_err(io::Error::other)?.min(now);
    let from = begin.unwrap_or(written);
    let until = end.unwrap_or(if is_being_written { now } else { written }).max(from);
    gaps.extend(is_damaged.then_some(Gap { from, until, cause: Cause::Damaged }));
    Ok(Some(Span { from, until, is_cut_short: end.is_none() && !is_being_written }))
}

/// The gaps that `spans` leave, which are in the order of their starts.
fn between(spans: &[Span], now: Timestamp) -> Vec<Gap> {
    let mut gaps = Vec::new();
    let mut covered = spans.first().map_or(now, |first| first.from);
    for span in spans {
        gaps.extend((span.from > covered).then_some(Gap { from: covered, until: span.from, cause: Cause::Off }));
        covered = covered.max(span.until);
    }
    gaps.extend((now > covered).then_some(Gap { from: covered, until: now, cause: Cause::Off }));
    // Nothing tells when a gateway was killed, only that it was after its last write.
    for killed in spans.iter().filter(|span| span.is_cut_short) {
        let until = spans.iter().map(|span| span.from).find(|start| *start > killed.until).unwrap_or(now);
        gaps.retain(|gap| gap.from != killed.until);
        gaps.push(Gap { from: killed.until, until, cause: Cause::Killed });
    }
    gaps
}
