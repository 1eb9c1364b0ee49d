//! Who may do what with a Submission or a SubmissionEvent.

use std::collections::BTreeSet;

use webac::Grants;

use crate::{Kind, Roles, State, Submission};

/// What PASS wants for one resource, and why.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Ruling {
    /// Who should have which access.
    pub grants: Grants,
    /// The reason, for the audit log and for plans.
    pub why: String,
}

impl Ruling {
    /// The backend may always write. Its authors may while it is open.
    pub fn for_submission(submission: &Submission, roles: &Roles) -> Self {
        let authors = submission.authors.iter().filter(|author| !roles.may_include(author)).cloned();
        let (state, write) = match submission.state {
            State::Open => ("open", authors.chain(roles.backend.clone()).collect()),
            State::Frozen | State::Unknown => ("frozen", roles.backend.clone()),
        };
        Self {
            grants: Grants {
                read: roles.readers.clone(),
                append: BTreeSet::new(),
                write,
                control: roles.backend.clone(),
            },
            why: format!("the submission is {state}: {}", submission.evidence),
        }
    }

    /// What a resource gets that cannot be judged: no more than if it were frozen.
    pub fn closed(kind: Kind, roles: &Roles, cause: &str) -> Self {
        let unknown = Submission {
            state: State::Unknown,
            evidence: String::new(),
            authors: BTreeSet::new(),
            is_unclaimed: false,
        };
        let Self { grants, .. } = match kind {
            Kind::Submission => Self::for_submission(&unknown, roles),
            Kind::SubmissionEvent => Self::for_submission_event(roles),
        };
        Self { grants, why: format!("it is closed to its writers, because {cause}") }
    }

    /// Nobody may write.
    pub fn for_submission_event(roles: &Roles) -> Self {
        Self {
            grants: Grants {
                read: &roles.readers | &roles.backend,
                control: roles.backend.clone(),
                ..Grants::default()
            },
            why: "a submission event never changes".to_owned(),
        }
    }
}

impl From<Ruling> for reconcile::Ruling {
    fn from(Ruling { grants, why }: Ruling) -> Self {
        Self { grants, why, if_refused: None }
    }
}

#[cfg(test)]
mod tests {
    use rdf::{Graph, Iri, Term};

    use super::*;
    use crate::RoleBase;
    use crate::vocabulary::*;

    fn user(name: &str) -> Term {
        Iri::constant("http://repo/rest/users/").extended(name).into()
    }

    fn writers(properties: &[(Iri, Term)]) -> String {
        let (mut graph, subject) = (Graph::new(), Iri::constant("http://repo/rest/submissions/1"));
        properties.iter().for_each(|(predicate, value)| graph.insert(&subject, predicate, value.clone()));
        let submission =
            Submission::read(graph.about(&subject), &"http://repo/rest".parse().unwrap(), fedora::Dialect::Fedora6);
        let ruling = Ruling::for_submission(&submission, &Roles::under(&RoleBase::default()));
        ruling.grants.write.iter().map(Iri::local_name).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn the_status_decides_and_submitted_stands_in_for_it() {
        let status = |text| (SUBMISSION_STATUS, Term::text(text));
        let submitted = |text| (SUBMITTED, Term::text(text));
        for (properties, is_open) in [
            (vec![], true),
            (vec![submitted("false")], true),
            (vec![submitted("true")], false),
            (vec![submitted("maybe")], false),
            (vec![submitted("true"), status("changes-requested")], true),
            (vec![submitted("false"), status("cancelled")], false),
            (vec![status("draft"), status("submitted")], false),
            (vec![status("Draft")], false),
            (vec![(SUBMISSION_STATUS, Term::Opaque)], false),
        ] {
            let all = [&properties[..], &[(SUBMITTER, user("ann")), (PREPARERS, user("bob"))]].concat();
            assert_eq!(writers(&all), if is_open { "pass-backend ann bob" } else { "pass-backend" }, "{properties:?}");
        }
    }

    #[test]
    fn the_creator_writes_only_an_unclaimed_submission_and_only_as_a_user() {
        let created_by = |name| (fedora::vocabulary::CREATED_BY, Term::text(name));
        assert_eq!(writers(&[(CREATOR, user("ann"))]), "pass-backend ann");
        assert_eq!(writers(&[created_by("info:fedora/users/ann")]), "pass-backend ann");
        assert_eq!(writers(&[created_by("gateway")]), "pass-backend");
        assert_eq!(writers(&[(CREATOR, user("ann")), (PREPARERS, user("bob"))]), "pass-backend bob");
    }

    #[test]
    fn naming_everyone_or_a_role_as_preparer_grants_nothing() {
        let many = [
            "http://xmlns.com/foaf/0.1/Agent",
            "http://xmlns.com/foaf/0.1/x/../Agent",
            "http://oapass.org/ns/roles/other.edu#submitter",
            "http://oapass.org/ns/x/../roles/johnshopkins.edu#submitter",
            "HTTP://OAPASS.ORG/ns/roles/johnshopkins.edu#submitter",
            "http:/users/bob",
        ];
        assert_eq!(writers(&many.map(|iri| (PREPARERS, Iri::constant(iri).into()))), "pass-backend");
    }

    #[test]
    fn nor_does_naming_a_role_of_the_sites_own() {
        let roles = Roles::under(&"https://example.edu/roles".parse().unwrap());
        let authors = ["submitter", "staff"].map(|name| Iri::constant("https://example.edu/roles#").extended(name));
        let open =
            Submission { state: State::Open, evidence: String::new(), authors: authors.into(), is_unclaimed: false };
        assert_eq!(Ruling::for_submission(&open, &roles).grants.write, roles.backend);
    }
}
