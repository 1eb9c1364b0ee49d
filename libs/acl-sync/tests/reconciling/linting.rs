//! What `lint` finds in data, and that it finds nothing in sound data.

use acl_sync::lint::{Finding, Observer};
use service::Causes;
use webac::vocabulary::EVERYONE;
use webac::{Acl, Agent, Mode, ResourcePath};

use crate::memory::{Acls, LinkIndex, iri};
use crate::site::{Site, by_hand, graphs, path, role};

const POLICY: &str = "prefixes: { ex: 'http://example.org/', dct: 'http://purl.org/dc/terms/', old: 'http://purl.org/dc/elements/1.1/' }
optional-terms: [ex:embargo, ex:ends, ex:expires, ex:of, ex:takedown]
restrictions: { name: down, under: /works, when: { path: ex:takedown, exists: true } }
kinds:
  work:
    under: /works
    is: ex:Work
    grants:
      - may: read
        who: everyone
        when: { path: ex:status, in: published }
        from: dct:available
        after: { path: ex:embargo/ex:ends, optional: true }
        until: { path: ex:expires, optional: true }
  file: { under: /files, grants: [like: ex:of, { may: read, who: everyone, from: { path: ex:opens, optional: true }, when: { path: ex:status, in: published } }] }
";

const SOUND: &str = "</works/0> a ex:Work ; ex:status 'published' ; dct:available '2030' ; dct:title 'Owls' .
    </works/draft> a ex:Work ; ex:status 'unpublished' . </files/0> ex:of </works/0> ; ex:opens '2030' .";

struct Quiet;

impl Observer for Quiet {
    fn concurrency(&self) -> usize {
        2
    }

    fn examples(&self) -> usize {
        3
    }

    async fn saw(&mut self, path: &ResourcePath, failure: Option<Causes<'_>>) {
        assert!(failure.is_none(), "{path}");
    }
}

async fn lint(policy: &str, turtle: &str, acls: &Acls) -> Vec<Finding> {
    let site = Site::new(&graphs(policy, turtle), acls, LinkIndex::Present, policy);
    site.policy.lint(&*site.memory, Quiet).await.unwrap().findings
}

fn problem(finding: &Finding) -> String {
    serde_json::to_value(finding.problem).unwrap().as_str().unwrap().to_owned()
}

#[tokio::test]
async fn each_mistake_is_named_with_its_resource_and_its_value() {
    assert_eq!(lint(POLICY, SOUND, &Acls::new()).await, []);
    let work = "</works/1> a ex:Work ; ex:status 'published'";
    let dated = format!("{work} ; dct:available '2020'");
    for (turtle, expected, value) in [
        (format!("{work} ; dct:available '6/1/27' ."), &["no-date"][..], "6/1/27"),
        (format!("{work} ."), &["missing-date"], ""),
        (format!("{dated} ; ex:embargo </embargoes/gone> ."), &["broken-link"], "/embargoes/gone"),
        (format!("{dated} ; ex:embargo <https://old.example/rest/e> ."), &["broken-link"], "old.example"),
        ("</files/1> ex:of </works/gone> .".to_owned(), &["broken-link"], "/works/gone"),
        (format!("{work} ; dct:availabe '2030' ."), &["near-miss"], "availabe"),
        (format!("{work} ; old:available '2030' ."), &["near-miss"], "elements/1.1/available"),
        (format!("{dated} ; ex:Expires '2021' ."), &["near-miss"], "Expires"),
        (format!("{dated} ; <https://example.org/expires> '2021' ."), &["near-miss"], "https://example.org/expires"),
        (format!("{dated} ; ex:takedwon true ."), &["near-miss"], "takedwon"),
        ("</works/1> a ex:Work ; ex:status 'publsihed' .".to_owned(), &["near-miss"], "publsihed"),
        ("</works/1> a ex:Work ; ex:status 'Published' .".to_owned(), &["near-miss"], "Published"),
        ("</works/1> a ex:Works .".to_owned(), &["near-miss"], "Works"),
        ("</works/1> a ex:work .".to_owned(), &["near-miss", "unjudged"], "work"),
        (
            "</files/2027> dct:title 'A folder' . </files/2027/1> ex:status 'published' .".to_owned(),
            &["in-a-folder"],
            "/files/2027",
        ),
    ] {
        let findings = lint(POLICY, &format!("{SOUND} {turtle}"), &Acls::new()).await;
        assert_eq!(Vec::from_iter(findings.iter().map(problem)), expected, "{turtle}\n{findings:#?}");
        let [example] = &findings[0].resources[..] else { panic!("{findings:#?}") };
        assert!(
            example.resource.name() == "1" && example.value.as_deref().unwrap_or_default().contains(value),
            "{findings:#?}"
        );
    }
}

#[tokio::test]
async fn one_cause_is_one_finding_and_a_slip_in_the_policy_is_blamed_on_that() {
    let works =
        (1..=20).map(|day| format!("</works/{day}> a ex:Work ; ex:status 'published' ; dct:available '6/{day}/27' ."));
    let turtle = SOUND.to_owned() + &String::from_iter(works);
    let findings = lint(POLICY, &turtle, &Acls::new()).await;
    assert_eq!(Vec::from_iter(findings.iter().map(|it| (it.count, it.resources.len()))), [(20, 3)]);

    let findings = lint(&POLICY.replace("dct:available", "dct:availabe"), &turtle, &Acls::new()).await;
    assert!(
        matches!(&findings[..], [slip] if slip.count == 21 && slip.mend.contains("in the policy")),
        "{findings:#?}"
    );
    let findings = lint(&POLICY.replace(", ex:takedown]", "]"), SOUND, &Acls::new()).await;
    assert!(matches!(&findings[..], [unused] if unused.what.ends_with("property ex:takedown")), "{findings:#?}");
}

#[tokio::test]
async fn a_hand_made_acl_is_named_if_it_gives_more_lets_the_public_write_or_is_ignored() {
    let hand_made = |at: &str, agent: Agent, mode| {
        let rules = by_hand(&path(at), &[(agent, mode)]).rules.into_iter();
        (path(at), Acl { rules: rules.map(|(name, rule)| (format!("my {name}"), rule)).collect() })
    };
    let [everyone, staff, guest] = [Agent::Class(EVERYONE), Agent::Iri(role("staff")), Agent::Iri(role("guest"))];
    let mut elsewhere = hand_made("/old/1", staff.clone(), Mode::Read);
    elsewhere.1.rules.values_mut().for_each(|rule| rule.resources = [iri(&path("/old/2"))].into());
    for (acl, expected) in [
        (hand_made("/old/1", staff.clone(), Mode::Read), &[][..]),
        (hand_made("/old/1", guest, Mode::Read), &["wider-acl"]),
        (hand_made("/old/1", everyone.clone(), Mode::Read), &["open-acl"]),
        (hand_made("/old/1", everyone, Mode::Append), &["public-write", "open-acl"]),
        (elsewhere, &["ignored-acl"]),
    ] {
        let acls = [hand_made("/old", staff.clone(), Mode::Write), acl].into();
        let findings = lint(POLICY, &format!("{SOUND} </old/1> dct:title 'Old' ."), &acls).await;
        assert_eq!(Vec::from_iter(findings.iter().map(problem)), expected, "{acls:?}");
    }
}

#[tokio::test]
async fn sound_data_has_no_finding_under_any_ready_policy() {
    let public = "acl:agent hgroup:public ; acl:mode acl:Read";
    for (policy, turtle) in [
        (
            include_str!("../../../../policies/theses.yml"),
            "</theses/1> a bibo:Thesis ; lib:authorId 'ann' ; dct:dateAccepted '2026-06-01' . </theses/1/a.pdf> a ldp:NonRDFSource .
            </theses/2> a bibo:Thesis ; lib:embargoUntil '2020' ; lib:campusOnly true . </theses/2/a.pdf> a ldp:NonRDFSource .".to_owned(),
        ),
        (
            include_str!("../../../../policies/pcdm.yml"),
            "</collections/1> a pcdm:Collection . </files/1> a pcdm:File ; pcdm:fileOf </works/1> .
            </works/1> a pcdm:Object ; schema:creativeWorkStatus 'published' ; pcdm:memberOf </collections/1> ; dcterms:available '2030' .
            </works/2> a pcdm:Object ; schema:creativeWorkStatus 'draft' ; dcterms:creator </users/ann> .".to_owned(),
        ),
        (
            include_str!("../../../../policies/coar.yml"),
            "</records/1> dcterms:accessRights coar:c_f1cf ; dcterms:available '2030' ; pcdm:hasFile </files/1> . </files/1> a pcdm:File .
            </records/2> dcterms:accessRights coar:c_16ec ; pcdm:hasFile </files/2> ; dcterms:isPartOf <https://journal.example/> . </files/2> a pcdm:File .
            </records/3> dcterms:accessRights coar:c_14cb ; pcdm:hasFile </files/3> . </files/3> a pcdm:File .
            </records/4> dcterms:accessRights coar:c_f1cf ; dc:date 'info:eu-repo/date/embargoEnd/2030-01-01' . </records/4/a> a pcdm:File .".to_owned(),
        ),
        (
            include_str!("../../../../policies/hyrax.yml"),
            format!(
                "</w> acl:accessControl </ac> ; hacl:hasEmbargo </e> ; pcdm:hasMember </s> . </ac/1> acl:accessTo </w> ; {public} . </s> a pcdm:Object .
                </e> hacl:embargoReleaseDate '2030-01-01' ; hacl:visibilityDuringEmbargo 'restricted' ; hacl:visibilityAfterEmbargo 'open' .
                </v> acl:accessControl </ac> ; hacl:hasEmbargo </over> . </over> hacl:embargoHistory 'lifted' ."
            ),
        ),
        (
            include_str!("../../../../policies/avalon.yml"),
            format!(
                "</item> rels:isMemberOfCollection </col> ; hrel:isGovernedBy </col> ; avmo:avalon_publisher 'max' . </col> avcol:collection_managers 'max' .
                </ac/1> acl:accessTo </item> ; {public} . </ac/2> acl:accessTo </item> ; acl:agent hperson:ann ; acl:mode acl:Write . </video> rels:isPartOf </item> ."
            ),
        ),
        (
            include_str!("../../../../policies/solid.yml"),
            "</notes/1> schema:creativeWorkStatus 'draft' ; schema:associatedMedia </attachments/1> . </attachments/1> schema:name 'A' .".to_owned(),
        ),
        (
            include_str!("../../../../policies/pass.yml"),
            "</submissions/1> a pass:Submission ; pass:submitted false ; pass:submissionStatus 'draft' . </files/1> a pass:File ; pass:submission </submissions/1> .".to_owned(),
        ),
    ] {
        assert_eq!(lint(policy, &turtle, &Acls::new()).await, [], "{turtle}");
    }
}
