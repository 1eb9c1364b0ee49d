//! A door's templates, read both ways.
#![cfg(test)]

use resource_policy::Policy;
use resource_policy::doors::{Door, MAX_TARGET, Unnameable, Unresolved};
use service::files::UserFile;
use webac::ResourcePath;

const DOORS: &str = r#"
  images:
    url: https://images.example.edu/iiif/3/{id}/**
    resource: /files/{id}
    try: full/max/0/default.jpg
    iiif: true
  harvest:
    url: https://repo.example.edu/oai?verb=GetRecord&identifier=oai:example.edu:{id}
    resource: /theses/{id}
    open-if: '{"id": "{id}"'
  download:
    url: https://repo.example.edu/get/{work}/{name}.pdf/**
    resource: /works/{work}/files/{name}
  isle:
    url: http://[::1]:8182/iiif/2/https%3A%2F%2Fsite%2F_flysystem%2Ffedora%2F{id}/**
    resource: /{id}
  twice:
    url: https://repo.example.edu/view/{id}?file={id}
    resource: /files/{id}
"#;

fn read(doors: &str) -> Result<Policy, String> {
    let text = format!("kinds: {{ file: {{ under: /files }} }}\ndoors:{doors}");
    Policy::read(&UserFile::from_text("p.yml", &text)).map_err(|error| error.to_string())
}

fn resolve(policy: &Policy, url: &str) -> Result<String, Unresolved> {
    let (host, target) = url.split_at(url.find('/').unwrap());
    policy.doors().resolve(host, target).map(|(door, resource)| format!("{} {resource}", door.name()))
}

fn door<'a>(policy: &'a Policy, name: &str) -> &'a Door {
    policy.doors().iter().find(|door| door.name() == name).unwrap()
}

#[test]
fn a_url_stands_for_its_resource() {
    let policy = read(DOORS).unwrap();
    for (url, expected) in [
        ("images.example.edu/iiif/3/a/0,0,512,512/%5E!256,256/!22.5/gray.png", "images /files/a"),
        ("IMAGES.example.edu:443/iiif/3/maps%2fzo%C3%AB%201%2B1/info.json", "images /files/maps/zoë 1+1"),
        ("images.example.edu/iiif/3/100%25", "images /files/100%"),
        ("images.example.edu/iiif/3/a/?", "images /files/a"),
        ("repo.example.edu/oai?verb=GetRecord&identifier=oai:example.edu:ab/1", "harvest /theses/ab/1"),
        ("repo.example.edu/oai?identifier=oai%3Aexample.edu%3A1&verb=GetRecord", "harvest /theses/1"),
        ("repo.example.edu/get/ab%2Fcd/a.pdf.pdf/any/rest", "download /works/ab/cd/files/a.pdf"),
        ("[::1]:8182/iiif/2/https:%2F%2Fsite%2F_flysystem%2Ffedora%2F2026-01%2Fa.tif/x", "isle /2026-01/a.tif"),
        ("repo.example.edu/view/a?file=a", "twice /files/a"),
    ] {
        assert_eq!(resolve(&policy, url).as_deref(), Ok(expected), "{url}");
    }
}

#[test]
fn a_url_of_another_shape_fits_no_template() {
    let policy = read(DOORS).unwrap();
    for url in [
        "other.example.edu/iiif/3/a",
        "images.example.edu:8443/iiif/3/a",
        "images.example.edu.evil.example/iiif/3/a",
        "[::1]/iiif/2/https%3A%2F%2Fsite%2F_flysystem%2Ffedora%2Fa",
        "[::1]:8182/iiif/2/https%3A%2F%2Fother%2F_flysystem%2Ffedora%2Fa",
        "images.example.edu/iiif/3",
        "images.example.edu/iiif/3//info.json",
        "images.example.edu//iiif/3/a",
        "images.example.edu/iiif%2F3/a",
        "images.example.edu/iiif;x/3/a",
        "images.example.edu/IIIF/3/a",
        "images.example.edu/iiif/3/a/info.json?FIF=b",
        // A server that reads from the end would serve a/b, a/b/c/0 and a/b.
        "images.example.edu/iiif/3/a/b/full/max/0/default.jpg",
        "images.example.edu/iiif/3/a/b/c/0/info.json",
        "images.example.edu/iiif/3/a/b%2Ffull/max/0/default.jpg",
        "repo.example.edu/oai?verb=ListRecords&identifier=oai:example.edu:1",
        "repo.example.edu/oai?verb=GetRecord",
        "repo.example.edu/oai?verb=GetRecord&identifier=oai:example.edu:",
        "repo.example.edu/oai?verb=GetRecord&identifier=oai:example.edu:1&identifier=oai:example.edu:2",
        "repo.example.edu/oai?identifier=oai:example.edu:1&%69dentifier=oai:example.edu:2",
        "repo.example.edu/oai/more?verb=GetRecord&identifier=oai:example.edu:1",
        "repo.example.edu/get/1/a.txt",
    ] {
        assert_eq!(resolve(&policy, url), Err(Unresolved::NoTemplate), "{url}");
    }
    let long = format!("images.example.edu/iiif/3/{}", "a".repeat(MAX_TARGET));
    assert_eq!(resolve(&policy, &long), Err(Unresolved::TooLong));
}

#[test]
fn a_url_that_could_mean_two_resources_is_refused() {
    let policy = read(DOORS).unwrap();
    let names = "..|%2e%2E|a%2F..%2Fb|a%2F.|%2Fa|a%2F|a%2F%2Fb|a;2|a%3B2|a%3Fb|a%23b|a+b|a%252Fb|a%5Cb|a%00|a%0A|a%20|\
                 %20a|%zz|a%|%ff|%c0%ae|a%2Ffcr:acl|a%2Ffcr:versions%2F1";
    let rests = "../../2/b.pdf|%2e%2e/b|..;/b|..%2Fb|%252e%252e/b|..\\b|..%20/b|%zz";
    let urls = names.split('|').map(|name| format!("images.example.edu/iiif/3/{name}/info.json"));
    let urls = urls.chain(rests.split('|').map(|rest| format!("repo.example.edu/get/1/a.pdf/{rest}"))).chain(
        [
            "repo.example.edu/oai?verb=GetRecord&identifier=oai:example.edu:1;identifier=2",
            "repo.example.edu/oai?verb=GetRecord&identifier=oai:example.edu:a+b",
            "repo.example.edu/view/a?file=b",
            // It would be judged as the file "b/files/c" of the work "a".
            "repo.example.edu/get/a%2Ffiles%2Fb/c.pdf",
        ]
        .map(str::to_owned),
    );
    for url in urls {
        assert!(matches!(resolve(&policy, &url), Err(Unresolved::Ambiguous(_))), "{url}: {:?}", resolve(&policy, &url));
    }
}

#[test]
fn doors_that_overlap_must_agree_on_the_resource() {
    let policy = read(
        "
  any: { url: 'http://h/{id}/**', resource: '/files/{id}' }
  same: { url: 'http://h/{id}/small', resource: '/files/{id}' }
  other: { url: 'http://h/{id}/text', resource: '/texts/{id}' }",
    )
    .unwrap();
    assert_eq!(resolve(&policy, "h/1/small").as_deref(), Ok("any /files/1"));
    assert_eq!(resolve(&policy, "h/1/text"), Err(Unresolved::Ambiguous("two doors take it for different resources")));
}

#[test]
fn a_resource_has_its_url_and_its_name_stays_text() {
    let policy = read(DOORS).unwrap();
    let address = |name, path: &str| door(&policy, name).address_of(&path.parse().unwrap());
    for (name, path, expected) in [
        ("images", "/files/a/b c?;", "https://images.example.edu/iiif/3/a%2Fb%20c%3F%3B/full/max/0/default.jpg"),
        (
            "harvest",
            "/theses/1&a=b",
            "https://repo.example.edu/oai?verb=GetRecord&identifier=oai:example.edu:1%26a%3Db",
        ),
        ("download", "/works/ab/cd/files/@e", "https://repo.example.edu/get/ab%2Fcd/%40e.pdf"),
        ("isle", "/a/b", "http://[::1]:8182/iiif/2/https%3A%2F%2Fsite%2F_flysystem%2Ffedora%2Fa%2Fb"),
    ] {
        assert_eq!(address(name, path).unwrap().unwrap().url.as_str(), expected);
    }
    assert_eq!(address("harvest", "/theses/7").unwrap().unwrap().open_if.as_deref(), Some(r#"{"id": "7""#));
    assert_eq!(
        [address("images", "/files"), address("download", "/works/1"), address("isle", "/")],
        [None, None, None]
    );
    assert_eq!(
        ["images", "download", "isle"].map(|it| door(&policy, it).home().to_string()),
        ["/files", "/works", "/"]
    );

    let dotted = read(" { d: { url: 'http://h/a/{id}', resource: '/files/x{id}' } }").unwrap();
    assert_eq!(door(&dotted, "d").address_of(&"/files/x..".parse().unwrap()), Some(Err(Unnameable)));
}

#[test]
fn the_url_of_a_resource_never_stands_for_another() {
    let policy = read(DOORS).unwrap();
    let pieces = Vec::from_iter("a|b|1|/|/|/files/|.|..|%|%2F|2e|;|+| |?|&|=|é|:|\\|.pdf|fcr:".split('|'));
    let mut random = fastrand::Rng::with_seed(1);
    let mut round_trips = 0;
    for _ in 0..20_000 {
        let start = random.choice(["/files/", "/theses/", "/works/", "/works/1/files/"]).unwrap();
        let name = String::from_iter((0..random.usize(1..6)).map(|_| *random.choice(&pieces).unwrap()));
        let Ok(resource) = ResourcePath::parse(&format!("{start}{name}")) else { continue };
        for door in policy.doors().iter() {
            let Some(Ok(address)) = door.address_of(&resource) else { continue };
            assert_eq!(address.url.origin(), door.origin().origin());
            match door.resolve(&address.url[url::Position::BeforePath..]) {
                Ok(found) => assert_eq!(found, resource, "{}", address.url),
                Err(why) => {
                    let is_odd = name.contains([';', '?', '%', '\\', ' ']) || resource.owner() != resource;
                    assert!(is_odd && matches!(why, Unresolved::Ambiguous(_)), "{}: {why}", address.url);
                    continue;
                }
            }
            round_trips += 1;
        }
    }
    assert!(round_trips > 10_000, "{round_trips}");
}

#[test]
fn a_mistake_is_given_with_its_place_and_the_likely_fix() {
    let long = format!("url: 'http://h/{}', resource: /a", "a".repeat(2000));
    for (door, expected) in [
        ("url: 'http://h/{id}'", "3:6: the key \"resource\" is missing"),
        (
            "url: 'http://h/{id}', resource: '/{id}', open_if: a",
            "3:49: unknown key \"open_if\" (did you mean \"open-if\"?)",
        ),
        (
            "url: 'http://h/{id}', resource: '/{ids}'",
            "3:40: the variable {ids} is not in the url (did you mean \"id\"?)",
        ),
        ("url: 'http://h/{id}/{page}', resource: '/{id}'", "3:13: the variable {page} is not in the resource"),
        ("url: 'http://h/{id}', resource: '/{id}', open-if: '{di}'", "the variable {di} is not in the url"),
        ("url: 'http://h/{id}', resource: '/{id}', open-if: ' '", "this is blank"),
        ("url: 'h/{id}', resource: '/{id}'", "the url does not start with a scheme and a host"),
        ("url: 'file:///{id}', resource: '/{id}'", "the url does not start with a scheme and a host"),
        ("url: 'http://{id}.h/', resource: '/{id}'", "the url has a variable in its host"),
        ("url: 'http://h{id}', resource: '/{id}'", "the url has a variable in its host"),
        ("url: 'http://ann:s3cret@h/{id}', resource: '/{id}'", "the url has a login"),
        ("url: 'http://h/{id}#top', resource: '/{id}'", "the url has a space, a # or a backslash"),
        ("url: 'http://h/{id', resource: '/{id}'", "the url has a brace that is no variable"),
        ("url: 'http://h/**/{id}', resource: '/{id}'", "the url has a * where none may stand"),
        ("url: 'http://h/{id}', resource: '/{id}/**'", "the resource has a * where none may stand"),
        ("url: 'http://h/../{id}', resource: '/{id}'", "the url has \".\" or \"..\" as a segment"),
        ("url: 'http://h/5%/{id}', resource: '/{id}'", "the url has a % that escapes no UTF-8"),
        ("url: 'http://h/{a}-{b}', resource: '/{a}/{b}'", "the url has two variables in one segment or value"),
        ("url: 'http://h/{a}/{b}', resource: '/{a}{b}'", "the resource has two variables with nothing between them"),
        ("url: 'http://h/{a}', resource: '/{a}/{a}'", "the resource has a variable twice"),
        ("url: 'http://h/?{a}=1', resource: '/{a}'", "the url has a variable in a parameter's name"),
        ("url: 'http://h/?a={a}&a=1', resource: '/{a}'", "the url has a parameter twice"),
        ("url: 'http://h/{id}', resource: 'http://fedora/rest/{id}'", "the resource is not a plain path"),
        ("url: 'http://h/{id}', resource: '/{id}/fcr:metadata'", "the resource is not a plain path"),
        ("url: 'http://h/{id}', resource: '/{id}', try: a", "the key \"try\" has no ** to stand for"),
        ("url: 'http://h/{id}/**', resource: '/{id}', try: 'a?b'", "the key \"try\" is not a plain path"),
        ("url: 'http://h/{id}/**', resource: '/{id}', try: ../a", "this door cannot be asked"),
        ("url: 'http://h/{id}', resource: '/{id}', iiif: true", "the url of an IIIF server does not end in /**"),
        (
            "url: 'http://h/{id}/**', resource: '/{id}', iiif: true, try: a.jpg",
            "this is no request of IIIF's Image API",
        ),
        (&long, "this template is longer than 2000 bytes"),
    ] {
        let error = read(&format!("\n  d: {{ {door} }}")).unwrap_err();
        assert!(error.starts_with("p.yml:3:") && error.contains(expected) && !error.contains("s3cret"), "{error}");
    }
    let many = String::from_iter((0..101).map(|number| format!("\n  d{number}: {{ url: 'http://h/', resource: /a }}")));
    assert_eq!(read(&many).unwrap_err(), "p.yml:103:3: there are more than 100 doors");
}
