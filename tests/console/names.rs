//! Finding people and things.

use super::library::Library;

pub async fn a_name_is_found_offered_or_unknown(library: &Library) {
    let hers = "Ann Archer may read “Owls of the Piedmont”, by the grant “authors read their own”.";
    for name in ["ann.archer@example.edu", "AArcher1@johnshopkins.edu", "/users/ann"] {
        assert_eq!(library.why(name, "owls of the piedmont").await, hers);
    }
    assert!(library.why("Jose Nunez", "/works/owls").await.starts_with("José Núñez may read"));
    assert!(library.why("curators", "/works/owls").await.starts_with("Someone with the role curator may read"));
    assert!(
        library.why("wetlands seminar", "/works/reeds").await.starts_with("A member of “Wetlands seminar” may read")
    );
    for nobody in ["Zed Zero", "/users/zed", "role:curatr"] {
        assert_eq!(library.why(nobody, "/works/owls").await, format!("Nobody has the name “{nobody}”."));
    }
    assert!(library.why("Ann", "/works/owls").await.starts_with("Nobody has just the name “Ann”."));
    library.browser.submit_with("#choice li a").await;
    assert_eq!(library.text("#answer").await, hers);
    assert!(library.why("Sam Lee", "/works/reeds").await.starts_with("2 have the name “Sam Lee”."));
    let choices = library.text("#choice").await;
    assert!(choices.contains("sam.lee@example.edu") && choices.contains("slee2@example.edu"), "{choices}");
    library.browser.picture("console-choice").await;

    let explain = async |name| library.tools(&["explain", "/works/owls", "--mode", "read", "--agent", name]).await;
    let found = explain("ann.archer@example.edu").await;
    assert!(found.status == Some(0) && found.stdout.lines().nth(1) == Some(hers), "{found:?}");
    let shared = explain("sam lee").await;
    assert!(shared.status == Some(2) && shared.stderr.contains("slee2@example.edu"), "{shared:?}");
    let unknown = explain("Ann").await;
    let offers = unknown.stdout.contains("Nobody has the name \"Ann\"") && unknown.stdout.contains("Ann Archer");
    assert!(unknown.status == Some(1) && unknown.stdout.starts_with("unknown:") && offers, "{unknown:?}");
    let what_can = async |name| library.tools(&["what-can", name, "--under", "/works/reeds"]).await.stdout;
    for name in ["Núñez, José", "Wetlands seminar"] {
        assert!(what_can(name).await.contains("1 of 1 resources"), "{name}");
    }
    assert!(what_can("Zed Zero").await.contains("Nobody has the name \"Zed Zero\""));
}

pub async fn one_box_finds_everything(library: &Library) {
    // By keyboard alone: the search box, and Enter.
    library.see("", "main").await;
    library.browser.type_into("[name=q]", "tidal MARSH\u{e007}").await;
    e2e::eventually("the search has been made", async || library.text("#found").await.contains("Tidal marshes")).await;
    for (words, part, found) in [
        ("ann.archer@example.edu", "#people", "Ann Archer"),
        ("aarcher1", "#people", "Ann Archer"),
        ("nunez+jose", "#people", "José Núñez"),
        ("wetlands", "#people", "Wetlands seminar group"),
        ("curators", "#people", "curator role"),
        ("estuary", "#found", "/works/long"),
        ("recifs+huitres", "#found", "Oyster reefs"),
        ("chapter_one.pdf", "#found", "/files/oysters"),
    ] {
        library.shows(&format!("search?q={words}"), part, &[": 1 ", found]).await;
    }
    library.shows("people", "#people", &["Wetlands seminar", "faculty", "slee2@example.edu"]).await;
    library.shows("agent?agent=wetlands+seminar", "#members", &["Members: 1", "sam.lee@example.edu"]).await;
    library.shows("agent?agent=sam.lee@example.edu", "#groups", &["Wetlands seminar"]).await;
    library.shows("agent?agent=curator", "#members", &["José Núñez"]).await;
    library.shows("agent?agent=ann+archer", "#history", &["Owls of the Piedmont", "Ann Archer gains read"]).await;
}
