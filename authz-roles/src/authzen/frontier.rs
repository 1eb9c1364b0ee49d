//! The resources that come next in a search. A listing has no order, so each page finds its place from the last one's end.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use webac::ResourcePath;

/// A path, in the order in which each resource is followed by all that is below it.
#[derive(Debug, PartialEq, Eq)]
struct Place(ResourcePath);

impl Ord for Place {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.segments().cmp(other.0.segments())
    }
}

impl PartialOrd for Place {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

pub(super) struct Frontier {
    places: BTreeSet<Place>,
    after: Option<Place>,
    most: usize,
}

impl Frontier {
    /// For a page that looks at no more than `most` resources.
    pub(super) fn new(after: Option<ResourcePath>, most: usize) -> Self {
        Self { places: BTreeSet::new(), after: after.map(Place), most }
    }

    /// It gives `member` back if the last page ended at or below it. Its own members must then be offered too.
    pub(super) fn offer(&mut self, member: ResourcePath) -> Option<ResourcePath> {
        let member = Place(member);
        // With one more than a page can take, none that is dropped is reached, and it runs empty only at the end.
        let is_full = self.places.len() > self.most;
        match &self.after {
            Some(after) if after.0.is_within(&member.0) => return Some(member.0),
            Some(after) if member < *after => {}
            _ if is_full && self.places.last().is_some_and(|last| *last < member) => {}
            _ => {
                if self.places.insert(member) && is_full {
                    self.places.pop_last();
                }
            }
        }
        None
    }

    pub(super) fn pop(&mut self) -> Option<ResourcePath> {
        self.places.pop_first().map(|Place(path)| path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_of_any_size_reach_each_resource_once() {
        let tree = "/b /a.b /a/z /a /a/b/c/deep /a0 /a/b /a/b/a /a/a /c/d/e /c/d/e/f /a-b /a/b/b /a/c";
        let tree = Vec::from_iter(tree.split(' ').map(|path| ResourcePath::parse(path).unwrap()));
        let offer_members = |frontier: &mut Frontier, container| {
            let mut next = Some(container);
            while let Some(container) = next.take() {
                for member in ResourcePath::outermost(tree.iter().filter(|it| it.is_below(&container)).cloned()) {
                    next = frontier.offer(member).or(next);
                }
            }
        };
        for most in 1..=tree.len() {
            let mut reached = Vec::new();
            loop {
                let mut frontier = Frontier::new(reached.last().cloned(), most);
                offer_members(&mut frontier, ResourcePath::ROOT);
                for _ in 0..most {
                    let Some(path) = frontier.pop() else { break };
                    reached.push(path.clone());
                    offer_members(&mut frontier, path);
                }
                if frontier.pop().is_none() {
                    break;
                }
            }
            assert_eq!(
                (reached.len(), BTreeSet::from_iter(&reached)),
                (tree.len(), BTreeSet::from_iter(&tree)),
                "{most}"
            );
        }
    }
}
