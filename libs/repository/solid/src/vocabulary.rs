//! What a Solid server says about resources.

rdf::vocabulary!("http://www.w3.org/ns/ldp#": CONTAINS = "contains");
rdf::vocabulary!("http://purl.org/dc/terms/": MODIFIED = "modified");
rdf::vocabulary!("http://www.w3.org/ns/posix/stat#": MTIME = "mtime");
rdf::vocabulary!("http://www.w3.org/ns/pim/space#": STORAGE = "Storage");
rdf::vocabulary!("http://www.w3.org/ns/solid/terms#": OWNER = "owner", STREAM = "updatesViaStreamingHttp2023");
rdf::vocabulary!("http://www.w3.org/ns/solid/acp#": ACP = "AccessControlResource");
rdf::vocabulary!("https://www.w3.org/ns/activitystreams#": ADD = "Add", REMOVE = "Remove", OBJECT = "object");
