//! Findings, one for each cause, and how to mend them.

use std::collections::BTreeMap;

use resource_policy::{Defect, Fault, NearMiss, Usage};
use serde::Serialize;
use webac::ResourcePath;

/// Past this many causes, the rest of each sort count as one.
const MAX_CAUSES: usize = 1000;

/// The sorts of finding, the gravest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Problem {
    /// A hand-made ACL lets the public write.
    PublicWrite,
    /// One gives the public, or all who log in, more than the resource around it does.
    OpenAcl,
    /// One gives named agents more.
    WiderAcl,
    /// The server ignores one, or a part of it.
    IgnoredAcl,
    /// A term in the data nearly matches one of the policy's.
    NearMiss,
    /// No resource has a term of the policy's.
    UnusedTerm,
    /// A decision has met something wrong.
    #[serde(untagged)]
    Data(Defect),
}

/// All that has one cause.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Finding {
    /// Its sort.
    pub problem: Problem,
    /// What is wrong, in a sentence without its full stop.
    pub what: String,
    /// What to do about it.
    pub mend: String,
    /// How many resources have it.
    pub count: u64,
    /// The first of them.
    pub resources: Vec<Example>,
}

/// One resource that has a finding.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Example {
    /// The resource.
    pub resource: ResourcePath,
    /// The value at fault, or the particulars.
    pub value: Option<String>,
}

/// What is wrong, and how to mend it.
type Words = (String, String);

pub(super) struct Tally {
    examples: usize,
    /// By the sort, the policy's term and what else tells causes apart. Each has the resource that it counted last.
    causes: BTreeMap<(Problem, String, String), (Finding, ResourcePath)>,
}

impl Tally {
    pub(super) fn new(examples: usize) -> Self {
        Self { examples, causes: BTreeMap::new() }
    }

    fn add(&mut self, mut cause: (Problem, String, String), example: Example, words: impl FnOnce() -> Words) {
        let is_one_too_many = self.causes.len() >= MAX_CAUSES && !self.causes.contains_key(&cause);
        let problem = cause.0;
        if is_one_too_many {
            cause = (problem, String::new(), "further".to_owned());
        }
        let (finding, last) = self.causes.entry(cause).or_insert_with(|| {
            let (what, mend) = words();
            let what = if is_one_too_many { format!("further causes of one sort, such as that {what}") } else { what };
            (Finding { problem, what, mend, count: 0, resources: Vec::new() }, example.resource.clone())
        });
        finding.count += u64::from(finding.count == 0 || *last != example.resource);
        last.clone_from(&example.resource);
        finding.resources.extend((finding.resources.len() < self.examples).then_some(example));
    }

    pub(super) fn add_fault(&mut self, resource: &ResourcePath, fault: &Fault) {
        let Fault { defect, term, value } = fault;
        let likeness = match defect {
            Defect::NoDate => value.replace(|it: char| it.is_ascii_digit(), "9").replace("99", "9"),
            Defect::BrokenLink => value.rsplit_once('/').map_or("", |(container, _)| container).to_owned(),
            Defect::Unjudged => value.split(['/', '"', '<']).next().unwrap_or_default().to_owned(),
            Defect::UnknownValue => value.clone(),
            Defect::MissingDate | Defect::InAFolder => String::new(),
        };
        let example = Example { resource: resource.clone(), value: (!value.is_empty()).then(|| value.clone()) };
        self.add((Problem::Data(*defect), term.clone(), likeness), example, || words_for(fault));
    }

    pub(super) fn add_near_miss(&mut self, resource: &ResourcePath, NearMiss { usage, found, meant }: NearMiss) {
        let example = Example { resource: resource.clone(), value: Some(found.clone()) };
        self.add((Problem::NearMiss, meant.clone(), found.clone()), example, || {
            let what =
                format!("the {} {found} nearly matches the policy's {meant}, and is not read as that", noun(usage));
            (what, format!("write {meant} in the data, or have the policy name {found} too"))
        });
    }

    pub(super) fn add_acl(&mut self, resource: &ResourcePath, problem: Problem, particulars: &str) {
        let example = Example { resource: resource.clone(), value: Some(particulars.to_owned()) };
        let narrow = "narrow the ACL, or say in the policy that this is meant and let that replace it";
        let (what, mend) = match problem {
            Problem::PublicWrite => {
                ("a hand-made ACL lets the public write", "take acl:Write and acl:Append from foaf:Agent")
            }
            Problem::OpenAcl => ("a hand-made ACL is more open than the resource around it", narrow),
            Problem::WiderAcl => ("a hand-made ACL gives some agents more than the resource around it does", narrow),
            _ => (
                "the server ignores a hand-made ACL, or a part of it",
                "correct or remove it, or let the policy replace it",
            ),
        };
        self.add((problem, String::new(), String::new()), example, || (what.to_owned(), mend.to_owned()));
    }

    /// Where the data has something like the term, the slip is the policy's, and that finding says so.
    pub(super) fn add_unused(&mut self, usage: Usage, term: String) {
        let mut is_a_slip = false;
        for ((_, _, found), (finding, _)) in
            self.causes.iter_mut().filter(|(it, _)| it.0 == Problem::NearMiss && it.1 == term)
        {
            finding.what += &format!("; nothing in the repository has {term}");
            finding.mend = format!("write {found} in the policy, unless the data is wrong");
            is_a_slip = true;
        }
        let what = format!("nothing in the repository has the policy's {} {term}", noun(usage));
        let mend = "correct it in the policy, or list it under optional-terms if it is just not in use yet".to_owned();
        let finding = Finding { problem: Problem::UnusedTerm, what, mend, count: 0, resources: Vec::new() };
        let entry = ((Problem::UnusedTerm, term, String::new()), (finding, ResourcePath::ROOT));
        self.causes.extend((!is_a_slip).then_some(entry));
    }

    pub(super) fn finish(self) -> Vec<Finding> {
        self.causes.into_values().map(|(finding, _)| finding).collect()
    }
}

fn noun(usage: Usage) -> &'static str {
    match usage {
        Usage::Property => "property",
        Usage::Class => "class",
        Usage::Value => "value",
    }
}

fn words_for(Fault { defect, term, value }: &Fault) -> Words {
    let (what, mend) = match defect {
        Defect::NoDate => (format!("{term} is no date, so it opens nothing"), "write it as a date, such as 2027-06-01"),
        Defect::MissingDate => (
            format!("{term} is missing, and a date is needed there"),
            "give the resource that date, or make it optional in the policy if none means no bound",
        ),
        Defect::BrokenLink => (
            "a link is broken: it leads to no resource of this repository".to_owned(),
            "correct or remove the link, or put back what it leads to",
        ),
        Defect::UnknownValue => (
            format!("{term} is {value}, which the policy does not know"),
            "correct the value, or list it in the policy",
        ),
        Defect::Unjudged => (
            "a resource is closed because it cannot be judged".to_owned(),
            "mend the cause that stands beside each resource; it then opens by itself",
        ),
        Defect::InAFolder => (
            format!("a resource is closed only because the folder around it counts as the kind {term:?}"),
            "give that kind an \"is\" or a \"when\" that folders do not meet, or give the resource's kind \"nested: true\"",
        ),
    };
    (what, mend.to_owned())
}
