//! The first page.

use e2e::Recorder;
use reqwest::StatusCode;

use super::library::{Library, policy};

pub async fn the_first_page_says_what_is_wrong_now(library: &Library) {
    library.shows("", "#open", &["0 more open than the policy allows"]).await;
    library.shows("", "#opening", &["1 opening", "Blue crabs"]).await;
    let shares = ["Theses What the public can see 1 public 5 under embargo 5 restricted", "4 public 1 restricted"];
    library.shows("", "#collections", &shares).await;

    let fedora = &library.scene.fedora;
    let rule = "<#all> a acl:Authorization; acl:mode acl:Read; acl:agentClass foaf:Agent; acl:accessTo";
    fedora.put_acl("/works/owls/notes", &format!("{rule} <{}> .", fedora.url("/works/owls/notes"))).await;
    fedora.set("/works/long", "<http://schema.org/creativeWorkStatus>", "'draft'").await;
    library.until("", "#open", "2 more open").await;
    let wrong = "The public can read, which the policy does not allow";
    let by_hand =
        format!("Field notes An ACL that was made by hand gives more than the resource around it does. {wrong}");
    library.shows("", "#open", &[&by_hand, &format!("… {wrong}")]).await;
    library.shows("", "#lint", &["A hand-made ACL is more open than the resource around it"]).await;
    library.shows("resource?path=/works/long", "#drift", &[wrong]).await;
    assert!(library.why("everyone", "/works/long").await.contains("although the policy does not allow it"));
}

/// The door serves whatever is asked of it.
pub async fn the_first_page_has_the_last_audit(library: &Library) {
    assert_eq!(library.see("", "#doors").await, "");
    let door = Recorder::start(library.scene.fedora.port).await;
    door.intercept(async |_| Err(StatusCode::OK));
    let doors =
        format!("doors: {{ mirror: {{ url: 'http://127.0.0.1:{}/{{id}}', resource: '/files/{{id}}' }} }}", door.port);
    let file = library.scene.file("doors.yml");
    std::fs::write(&file, policy() + &doors).unwrap();
    let audited = library.tools(&["audit", "--rate", "1000", "--file", &file.display().to_string()]).await;
    assert_eq!(audited.status, Some(1), "{audited:?}");
    library
        .shows(
            "",
            "#doors.urgent",
            &["The last audit began at", "mirror: it serves what the policy closes", "Survey data"],
        )
        .await;
}

pub async fn a_changed_policy_shows_without_a_restart(library: &Library) {
    let changed = policy().replace("read: [curator]", "read: [curator, faculty]");
    library.scene.write_policy(&changed);
    library.until("drift?list=closed", "#drift", "The repository faculty lacks read").await;
    assert_eq!(library.tools(&["container-permissions"]).await.status, Some(0));
    library.until("drift?list=closed", "#drift", "There are none.").await;

    library.scene.write_policy(&changed.replace("in: submitted", "in: [submitted, draft]"));
    library.until("", "#approval", "faculty would gain read on 3 resources").await;
    library.browser.picture("console-overview").await;
    library.shows("drift?list=unapproved", "#drift", &["Owls of the Piedmont faculty would gain read"]).await;
    assert!(library.why("Bob Baker", "/works/owls").await.ends_with(": approve the changed policy."));
    library.scene.write_policy(&policy());
    assert_eq!(library.tools(&["container-permissions"]).await.status, Some(0));
}
