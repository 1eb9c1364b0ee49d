//! A review as a file for a spreadsheet.

use std::borrow::Cow;

use webac::rdf::Iri;

use super::{Review, Row};
use crate::survey::Flaw;

/// How many rows are made at a time.
const BATCH: usize = 256;

const COLUMNS: [&str; 10] =
    ["Who", "Within", "Title", "Path", "URL", "May", "Through", "Access", "Embargo ends", "As of"];

/// Without it, Excel does not take the file for UTF-8.
const BYTE_ORDER_MARK: &str = "\u{feff}";

impl Review {
    /// The file, in pieces. What is not known has a row too, so the file itself says what it lacks.
    pub(crate) fn into_csv(self, root: Iri) -> impl Iterator<Item = anyhow::Result<Vec<u8>>> {
        let mut ids = self.found.clone().into_ids().chain(self.unknown.clone().into_ids());
        let mut next_gap = 0;
        let heading = write([COLUMNS.map(str::to_owned)]).map(|line| [BYTE_ORDER_MARK.as_bytes(), &line].concat());
        let lack = format!("The access database lacks {} objects that could not be read.", self.survey.unfilled);
        let unfilled = (self.survey.unfilled > 0).then(|| write([self.not_known(String::new(), lack)]));
        let mut next = move || {
            let rows = ids.by_ref().take(BATCH).map(|id| self.row(id).map(|row| self.record(row, &root)));
            let mut records = rows.collect::<anyhow::Result<Vec<_>>>()?;
            if records.is_empty() {
                let gaps = self.survey.deviations(Flaw::Unread, &(next_gap..next_gap + BATCH))?;
                next_gap += BATCH;
                records.extend(gaps.into_iter().map(|gap| self.not_known(gap.resource, gap.note.unwrap_or(gap.why))));
            }
            (!records.is_empty()).then(|| write(records)).transpose()
        };
        [heading].into_iter().chain(std::iter::from_fn(move || next().transpose())).chain(unfilled)
    }

    fn record(&self, row: Row, root: &Iri) -> [String; 10] {
        let may = Vec::from_iter(row.modes.iter().map(|mode| mode.name())).join(", ");
        [
            self.party.label.clone(),
            self.within.as_ref().map_or("The repository".to_owned(), crate::survey::Listed::label),
            row.title.unwrap_or_default(),
            row.resource.as_str().to_owned(),
            root.extended(row.resource.as_str()).to_string(),
            if may.is_empty() { "not known".to_owned() } else { may },
            row.through.join("; "),
            row.openness.words().to_owned(),
            row.opens.unwrap_or_default(),
            self.survey.local_time.exactly(self.survey.as_of),
        ]
    }

    fn not_known(&self, path: String, why: String) -> [String; 10] {
        let mut record = <[String; 10]>::default();
        record[0].clone_from(&self.party.label);
        record[3] = path;
        record[5] = "not known".to_owned();
        record[6] = why;
        record[9] = self.survey.local_time.exactly(self.survey.as_of);
        record
    }
}

fn write(records: impl IntoIterator<Item = [String; 10]>) -> anyhow::Result<Vec<u8>> {
    // A spreadsheet that splits at semicolons or tabs then finds no cell of its own inside a field.
    let mut builder = csv::WriterBuilder::new();
    let mut writer =
        builder.quote_style(csv::QuoteStyle::Always).terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    for record in records {
        writer.write_record(record.iter().map(|field| as_text(field).into_owned()))?;
    }
    Ok(writer.into_inner().map_err(csv::IntoInnerError::into_error)?)
}

/// With an apostrophe before what a spreadsheet would run as a formula, or turn into a number or a date.
fn as_text(field: &str) -> Cow<'_, str> {
    let start = field.trim_start_matches(|it: char| it.is_whitespace() || it.is_control() || it == '\u{feff}');
    let is_a_formula =
        start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) || field.starts_with(['\t', '\r', '\n']);
    let is_a_number = !start.starts_with('/')
        && start.contains(|it: char| it.is_ascii_digit())
        && !start.contains(|it: char| it.is_alphabetic() && !it.eq_ignore_ascii_case(&'e'));
    if is_a_formula || is_a_number { format!("'{field}").into() } else { field.into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_users_text_stays_text() {
        for hostile in ["=1+1", " =cmd|' /C calc'!A0", "+SUM(A1)", "-2+A1", "@A1", "\tx", "＝1+A1", "007", "1/2", "1E5"]
        {
            assert_eq!(as_text(hostile), format!("'{hostile}"));
        }
        for plain in ["Tidal marshes", "a=b", "/1/2", "1984 revisited", "1 June 2027", ""] {
            assert_eq!(as_text(plain), plain);
        }
        let mut record = <[String; 10]>::default();
        record[0] = "a;=1,\"b\"\n".to_owned();
        assert!(write([record]).unwrap().starts_with(b"\"a;=1,\"\"b\"\"\n\",\"\","));
    }
}
