//! Why someone may not read.

use super::library::{Library, last_year};
use crate::resources::scene::BOB;

pub async fn the_answer_is_the_smallest_change(library: &Library) {
    let loan = format!("“Eels”: extend its loan, which ended on 31 December {}.", last_year());
    let lifting = "“A forged chart”: remove “A complaint” as its comment, so that “taken down” does not apply.";
    for (resource, expected) in [
        ("/works/bats", "“Bats in winter”: give them the role faculty."),
        ("/works/owls", "“Owls of the Piedmont”: change its status from “draft” to “published”."),
        (
            "/works/owls/notes",
            "“Field notes”: change the status of “Owls of the Piedmont” from “draft” to “published”.",
        ),
        ("/works/marshes", "“Tidal marshes” until 15 January 2099, when the embargo ends."),
        ("/files/oysters", "“Chapter_One.pdf” until 1 June 2099, when the embargo ends."),
        ("/works/terns", "“Terns” until 10 January 2099, when their loan starts."),
        ("/works/eels", &loan),
        ("/works/reeds", "“Reeds”: add them to the group “Wetlands seminar”."),
        ("/works/forged", lifting),
        ("/files/marshes", "“Survey data” until 1 June 2099, when the embargo ends."),
    ] {
        assert_eq!(library.why("Bob Baker", resource).await, format!("Bob Baker may not read {expected}"));
        assert!(!library.scene.fedora.may_read(resource, BOB).await, "{resource}");
    }
    library.browser.picture("console-why").await;
    assert!(!library.text("main").await.contains("dcterms:"));
    let details = library.browser.evaluate("document.querySelector('#details').textContent").await.to_string();
    assert!(details.contains("starts on 1 June 2099: dcterms:available") && !details.contains(":00Z"), "{details}");

    // What it has named lets him in, at Fedora itself.
    let fedora = &library.scene.fedora;
    let member = format!("{{ <> vcard:hasMember <{}> }}", fedora.url("/users/bob"));
    fedora.patch("/groups/seminar", &format!("INSERT DATA {member}")).await;
    assert_eq!(library.why("Bob Baker", "Reeds").await, "Bob Baker may read “Reeds”, by the grant “a loan”.");
    library.scene.fedora.set("/works/eels", "<http://schema.org/creativeWorkStatus>", "'submitted'").await;
    library.scene.add("/users/bob", "pass:roles 'faculty'").await;
    assert!(
        library.why("Bob Baker", "Eels").await.contains("although the policy allows it: see that the listener runs")
    );
    library.apply().await;
    assert!(library.why("Bob Baker", "Bats in winter").await.starts_with("Bob Baker may read"));
    assert!(fedora.may_read("/works/reeds", BOB).await);
}
