//! Reading `from`, `after`, `until` and `through`.

use jiff::fmt::temporal::SpanParser;
use service::files::{Error, Shape, Tree};

use super::reader::{Fields, Reader};
use crate::date::{Edge, Plus, Precision, Reading};
use crate::keys;
use crate::model::{Bound, DateSource, Side};

/// Each key, the edge of the date that it means, and whether the grant counts from there on.
pub(super) const BOUNDS: [(&str, Edge, Side); 4] = [
    ("from", Edge::Start, Side::Opens),
    ("after", Edge::End, Side::Opens),
    ("until", Edge::Start, Side::Closes),
    ("through", Edge::End, Side::Closes),
];

impl Reader<'_> {
    /// `side` is what happens to access at that date.
    pub(super) fn bound(&mut self, tree: &Tree, edge: Edge, side: Side) -> Result<Bound, Error> {
        let mut bound = Bound { sources: Vec::new(), side, is_optional: None };
        self.add_sources(tree, Reading { edge, precision: Precision::Exact, plus: None }, &mut bound)?;
        Ok(bound)
    }

    /// What stands beside `first` holds for each of its dates.
    fn add_sources(&mut self, tree: &Tree, outer: Reading, bound: &mut Bound) -> Result<(), Error> {
        if !matches!(tree.value, Shape::Map(_)) {
            bound.sources.push(DateSource { path: self.path(tree)?, reading: outer, strip: None, unless_in: None });
            bound.is_optional = None;
            return Ok(());
        }
        let fields = self.fields(tree, keys::DATE)?;
        let reading = self.reading(&fields, outer, bound.side)?;
        let is_optional = fields.get("optional").map(|it| self.switch(it)).transpose()?;
        let Some(choices) = fields.get("first") else {
            let strip = fields.get("strip").map(|it| self.text(it)).transpose()?.map(|start| start.value);
            let unless_in = fields.get("unless-in").map(|it| self.path(it)).transpose()?;
            bound.sources.push(DateSource { path: self.path(fields.need("path")?)?, reading, strip, unless_in });
            bound.is_optional = is_optional;
            return Ok(());
        };
        ["path", "strip", "unless-in"].iter().try_for_each(|key| fields.refuse(key, "first"))?;
        if self.each(choices, |reader, choice| reader.add_sources(choice, reading, bound))?.is_empty() {
            return Err(self.file.mistake(choices.position, "lists no date"));
        }
        // Only the last choice can be left with no value, so only its own word counts.
        bound.is_optional = is_optional.or(bound.is_optional);
        Ok(())
    }

    fn reading(&self, fields: &Fields<'_>, mut reading: Reading, side: Side) -> Result<Reading, Error> {
        if let Some(precision) = fields.get("precision").map(|it| self.text(it)).transpose()? {
            if precision.value != "day" {
                let unknown = self.file.mistake(precision.position, format!("unknown precision {:?}", precision.value));
                return Err(unknown.hint("expected day"));
            }
            reading.precision = Precision::Day;
        }
        if self.is_on(fields, "round-up")? && reading.edge == Edge::Start {
            reading.edge = Edge::Latest;
        }
        let Some(plus) = fields.get("plus").map(|it| self.text(it)).transpose()? else { return Ok(reading) };
        if reading.plus.is_some() {
            return Err(self.file.mistake(plus.position, "there is a plus beside first already").hint("keep one"));
        }
        let duration = SpanParser::new().parse_span(plus.trim()).ok().filter(|duration| !duration.is_negative());
        let duration = duration.ok_or_else(|| {
            let bad = self.file.mistake(plus.position, format!("{:?} is no duration", plus.value));
            bad.hint("write it as in ISO 8601, such as P2Y, P18M or P14D, with no minus")
        })?;
        let origin = if side == Side::Opens { Edge::End } else { Edge::Start };
        Ok(Reading { plus: Some(Plus { duration: duration.fieldwise(), origin }), ..reading })
    }
}
