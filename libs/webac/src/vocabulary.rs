//! The terms that ACLs and groups are written in.

crate::terms!("http://www.w3.org/ns/auth/acl#":
    NAMESPACE = "",
    ACCESS_CONTROL = "accessControl",
    ACCESS_TO = "accessTo",
    ACCESS_TO_CLASS = "accessToClass",
    AGENT = "agent",
    AGENT_CLASS = "agentClass",
    AGENT_GROUP = "agentGroup",
    AUTHENTICATED_AGENT = "AuthenticatedAgent",
    AUTHORIZATION = "Authorization",
    DEFAULT = "default",
    MODE = "mode",
    READ = "Read",
    APPEND = "Append",
    WRITE = "Write",
    CONTROL = "Control",
);
crate::terms!("http://fedora.info/definitions/v4/webac#": ACL = "Acl");
crate::terms!("http://www.w3.org/ns/ldp#": CONTAINS = "contains");
crate::terms!("http://xmlns.com/foaf/0.1/": EVERYONE = "Agent", FOAF_GROUP = "Group", FOAF_MEMBER = "member");
crate::terms!("http://www.w3.org/2006/vcard/ns#": VCARD_GROUP = "Group", VCARD_MEMBER = "hasMember");
