//! Which resources to try at one door.

use std::collections::BTreeMap;

use webac::ResourcePath;

use super::judging::{Access, Sort};

/// How many of each sort of public resource are tried, to see that the door serves anything.
const CONTROLS: usize = 5;

/// How many of each other sort are tried.
#[derive(Debug, Clone, Copy)]
pub(super) enum Size {
    AtMost(usize),
    All,
}

/// Some of each sort, so that three take-downs are not lost among a million drafts.
pub(super) struct Sample {
    size: Size,
    sorts: BTreeMap<Sort, Reservoir>,
}

#[derive(Default)]
struct Reservoir {
    offered: usize,
    chosen: Vec<ResourcePath>,
}

impl Sample {
    pub(super) fn new(size: Size) -> Self {
        Self { size, sorts: BTreeMap::new() }
    }

    /// Each resource of a sort has the same chance, and each run draws anew.
    pub(super) fn offer(&mut self, path: &ResourcePath, sort: &Sort) {
        let room = match (sort.access, self.size) {
            (Access::Public, _) => CONTROLS,
            (_, Size::AtMost(count)) => count,
            (_, Size::All) => usize::MAX,
        };
        let reservoir = self.sorts.entry(sort.clone()).or_default();
        reservoir.offered += 1;
        if reservoir.chosen.len() < room {
            reservoir.chosen.push(path.clone());
        } else if let Some(place) = reservoir.chosen.get_mut(fastrand::usize(..reservoir.offered)) {
            place.clone_from(path);
        }
    }

    /// How many resources with this access fit the door.
    pub(super) fn offered(&self, access: Access) -> u64 {
        self.sorts.iter().filter(|(sort, _)| sort.access == access).map(|(_, it)| it.offered as u64).sum()
    }

    pub(super) fn chosen(&self) -> u64 {
        self.sorts.values().map(|reservoir| reservoir.chosen.len() as u64).sum()
    }

    /// The public ones come first, since the door's answers to them say how to read the others.
    pub(super) fn iter(&self) -> impl Iterator<Item = (&Sort, &ResourcePath)> {
        self.sorts.iter().flat_map(|(sort, reservoir)| reservoir.chosen.iter().map(move |path| (sort, path)))
    }
}
