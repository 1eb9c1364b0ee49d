//! What a survey notes of one resource.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use webac::{Change, Dialect, ResourcePath};

use crate::backend::Backend;
use crate::course::Event;
use crate::people::Party;
use crate::people::holders::{self, Holders};

/// Whether someone with no login may read a resource.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Openness {
    Public,
    /// Not now, and an embargo on it ends at a date.
    UnderEmbargo,
    #[default]
    Restricted,
    /// The server does not show what it goes by.
    Unknown,
}

impl Openness {
    pub(crate) const ALL: [Self; 4] = [Self::Public, Self::UnderEmbargo, Self::Restricted, Self::Unknown];

    pub(crate) fn words(self) -> &'static str {
        match self {
            Self::Public => "public",
            Self::UnderEmbargo => "under embargo",
            Self::Restricted => "restricted",
            Self::Unknown => "not known",
        }
    }

    /// One word, for a class of the style sheet.
    pub(crate) fn class(self) -> &'static str {
        self.words().rsplit(' ').next().unwrap_or_default()
    }
}

/// One holder's gain or loss.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Shift {
    pub(crate) holder: String,
    pub(crate) is_gain: bool,
    pub(crate) modes: String,
}

impl Shift {
    pub(crate) fn all_of(change: &Change, server: &impl Backend, dialect: Dialect) -> Vec<Self> {
        let sides = [(true, &change.gained), (false, &change.lost)].into_iter();
        let shifts = sides.flat_map(|(is_gain, access)| {
            access.by_agent().into_iter().map(move |(agent, modes)| Self {
                holder: holders::of_agent(server, agent, dialect),
                is_gain,
                modes: modes.join(", "),
            })
        });
        shifts.collect()
    }
}

/// The lists of what is not as it should be, the gravest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Flaw {
    /// Someone has access that the policy does not give.
    TooOpen,
    /// Someone lacks access that it gives.
    TooClosed,
    /// The ACL would be written, and nobody would gain or lose.
    Untidy,
    /// Someone would gain by the policy that waits for approval.
    Unapproved,
    /// The survey lacks something of it, or all of it and of what is inside it.
    Unread,
}

impl Flaw {
    pub(crate) const ALL: [Self; 5] = [Self::TooOpen, Self::TooClosed, Self::Untidy, Self::Unapproved, Self::Unread];

    pub(crate) fn heading(self) -> &'static str {
        match self {
            Self::TooOpen => "More open than the policy allows",
            Self::TooClosed => "More closed than the policy says",
            Self::Untidy => "To be written again, with the same access",
            Self::Unapproved => "Waiting for approval",
            Self::Unread => "Not known",
        }
    }

    /// Its name in a link.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::TooOpen => "open",
            Self::TooClosed => "closed",
            Self::Untidy => "untidy",
            Self::Unapproved => "unapproved",
            Self::Unread => "unread",
        }
    }
}

/// One entry of such a list.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Deviation {
    pub(crate) flaw: Flaw,
    /// It is text, since a stored path need not be one that may be typed.
    pub(crate) resource: String,
    /// Who would gain and lose if it were as it should be.
    pub(crate) shifts: Vec<Shift>,
    /// A sentence, if the shifts do not say it all.
    pub(crate) note: Option<String>,
    /// The policy's reason, or the error.
    pub(crate) why: String,
}

impl Deviation {
    pub(super) fn unread(path: &ResourcePath, note: &str, why: String) -> Self {
        let note = Some(note.to_owned());
        Self { flaw: Flaw::Unread, resource: path.as_str().to_owned(), shifts: Vec::new(), note, why }
    }

    pub(crate) fn path(&self) -> ResourcePath {
        ResourcePath::stored(&self.resource).unwrap_or_default()
    }
}

#[derive(Debug, Default)]
pub(crate) struct Observation {
    pub(crate) path: ResourcePath,
    pub(crate) title: Option<String>,
    /// Those of all its titles and of its path.
    pub(super) words: String,
    pub(super) is_a_collection: bool,
    pub(super) is_a_container: bool,
    pub(super) is_a_file: bool,
    pub(crate) holders: Arc<Holders>,
    pub(crate) openness: Openness,
    /// When its embargo ends.
    pub(crate) opens: Option<Timestamp>,
    /// Whether it has no ACL, and so has the embargo of its container.
    pub(crate) inherits: bool,
    /// What it is a part of by a link, its own or one that the policy follows.
    pub(crate) wholes: Vec<ResourcePath>,
    /// What it names as its parts.
    pub(super) parts: Vec<ResourcePath>,
    pub(crate) dates: Vec<(Timestamp, Event, Vec<Shift>)>,
    pub(crate) deviations: Vec<Deviation>,
    /// The person or the groups that it describes.
    pub(crate) parties: Vec<Party>,
    /// Each is a group's holder and a member's.
    pub(super) members: Vec<(String, String)>,
}
