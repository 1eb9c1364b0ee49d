//! What holds for every ACL.

use proptest::collection::btree_set;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rdf::{Graph, Iri, Term, Update};
use webac::{Access, Acl, Change, Dialect, Grants, Mode, Rule};

const RESOURCE: Iri = Iri::constant("http://repo/rest/a");
const DOCUMENT: Iri = Iri::constant("http://repo/rest/a/fcr:acl");

fn grants() -> impl Strategy<Value = Grants> {
    let agents = || btree_set("[a-e]".prop_map(|name| Iri::constant("urn:agent:").extended(&name)), 0..4);
    (agents(), agents(), agents(), agents()).prop_map(|(read, append, write, control)| Grants {
        read,
        append,
        write,
        control,
    })
}

fn document(grants: &Grants) -> Graph {
    Acl::granting(&RESOURCE, grants, Dialect::Fedora6).to_document(&DOCUMENT)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn an_acl_is_read_back_as_it_was_written(grants in grants()) {
        let stored = Graph::from_ntriples(&document(&grants).to_ntriples())?;
        prop_assert_eq!(Acl::from_document(&DOCUMENT, &stored), Acl::granting(&RESOURCE, &grants, Dialect::Fedora6));
    }

    #[test]
    fn applying_a_diff_twice_changes_nothing(before in grants(), after in grants()) {
        let (mut stored, wanted) = (document(&before), document(&after));
        stored.insert(&DOCUMENT.extended("#Read"), &Iri::constant("urn:comment"), Term::text("kept"));
        let diff = Update::between(&Rule::triples_in(&stored), &wanted);
        let once = diff.applied_to(&stored);
        prop_assert_eq!(&Rule::triples_in(&once), &wanted);
        prop_assert!(once.to_ntriples().contains("kept"));
        prop_assert_eq!(&diff.applied_to(&once), &once);
        prop_assert!(Update::between(&Rule::triples_in(&once), &wanted).is_empty());
    }

    #[test]
    fn everyone_with_any_access_may_read(grants in grants(), old in any::<bool>()) {
        let acl = Acl::granting(&RESOURCE, &grants, if old { Dialect::Fedora4 } else { Dialect::Fedora6 });
        let readers = acl.holders(Mode::Read).cloned().collect();
        prop_assert_eq!(&(&grants.read | &grants.append) | &grants.write, readers);
    }
}

#[test]
fn a_change_names_who_gains_and_who_loses_and_where() {
    let access =
        |grants| Access::own(&Acl::granting(&RESOURCE, &grants, Dialect::Fedora6), &RESOURCE, Dialect::Fedora6);
    let agent = || [Iri::constant("urn:a")].into();
    let change = Change::between(
        &access(Grants { write: agent(), ..Grants::default() }),
        &access(Grants { append: agent(), ..Grants::default() }),
    );
    assert_eq!(change.gained.to_string(), "urn:a: append (not below it)");
    assert_eq!(change.lost.to_string(), "urn:a: write");
}
