//! A real SAML login: Debian's mod_shib with its stock attribute map, and Keycloak as the identity provider.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;

use reqwest::{RequestBuilder, Response};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::apache::Apache;
use crate::keycloak::Keycloak;
use crate::{Program, Running, client, eventually, free_port, need_server, unique};

const SERVICE: &str = "https://pass.example.org/shibboleth";

/// The names that the stock `attribute-map.xml` gives them, and those that they have in an assertion.
const ATTRIBUTES: [(&str, &str); 4] = [
    ("subject-id", "urn:oasis:names:tc:SAML:attribute:subject-id"),
    ("eppn", "urn:oid:1.3.6.1.4.1.5923.1.1.1.6"),
    ("affiliation", "urn:oid:1.3.6.1.4.1.5923.1.1.1.9"),
    ("entitlement", "urn:oid:1.3.6.1.4.1.5923.1.1.1.7"),
];

/// An identity provider for the scope `johnshopkins.edu`. It gives its metadata.
///
/// `people` are its users' attributes, by their names, which are also their passwords.
pub async fn identity_provider(keycloak: u16, people: &Value) -> String {
    let (keycloak, realm) = (Keycloak { url: format!("http://127.0.0.1:{keycloak}") }, unique("saml"));
    let mappers = ATTRIBUTES.map(|(name, uri)| {
        let config = json!({"user.attribute": name, "attribute.name": uri, "attribute.nameformat": "URI Reference"});
        json!({"name": name, "protocol": "saml", "protocolMapper": "saml-user-attribute-mapper", "config": config})
    });
    let users = Vec::from_iter(people.as_object().unwrap().iter().map(|(name, attributes)| {
        json!({
            "username": name, "email": format!("{name}@example.org"), "firstName": name, "lastName": "Tester", "enabled": true,
            "credentials": [{"type": "password", "value": name}], "attributes": attributes,
        })
    }));
    let service = json!({
        "clientId": SERVICE, "protocol": "saml", "redirectUris": ["*"], "protocolMappers": mappers, "defaultClientScopes": [],
        "attributes": {"saml.client.signature": "false", "saml.server.signature": "true", "saml.authnstatement": "true", "saml_name_id_format": "transient"},
    });
    keycloak.add_realm(json!({"realm": realm, "enabled": true, "users": users, "clients": [service]})).await;
    let url = format!("{}/realms/{realm}/protocol/saml/descriptor", keycloak.url);
    let metadata = client().get(url).send().await.unwrap().text().await.unwrap();
    let scope =
        r#"<md:Extensions><Scope xmlns="urn:mace:shibboleth:metadata:1.0">johnshopkins.edu</Scope></md:Extensions>"#;
    metadata
        .replacen("<md:KeyDescriptor", &format!("{scope}<md:KeyDescriptor"), 1)
        .replace(r#"WantAuthnRequestsSigned="true""#, "")
}

/// Apache with mod_shib, which wants a session for every path.
pub struct Shibboleth {
    /// Apache.
    pub apache: Apache,
    _daemon: Running,
    _dir: TempDir,
}

impl Shibboleth {
    /// Attributes get `prefix`, and `directives` say where requests go.
    pub async fn start(metadata: &str, prefix: &str, directives: &str) -> Self {
        need_server(&["apache2-bin", "libapache2-mod-shib"]).await;
        let (port, dir) = (free_port(), TempDir::new().unwrap());
        // Apache's workers are nobody.
        std::fs::set_permissions(&dir, PermissionsExt::from_mode(0o755)).unwrap();
        let [config, idp, socket] =
            ["shibboleth2.xml", "idp.xml", "socket"].map(|name| dir.path().join(name).display().to_string());
        let prefix = if prefix.is_empty() { String::new() } else { format!("attributePrefix=\"{prefix}\"") };
        let settings = format!(
            r#"<SPConfig xmlns="urn:mace:shibboleth:3.0:native:sp:config">
              <OutOfProcess logger="console.logger"/><InProcess logger="console.logger"/><UnixListener address="{socket}"/>
              <ApplicationDefaults entityID="{SERVICE}" {prefix}>
                <Sessions handlerSSL="false" cookieProps="http" redirectLimit="exact"><SSO entityID="{}">SAML2</SSO></Sessions>
                <MetadataProvider type="XML" path="{idp}"/>
                <AttributeExtractor type="XML" path="attribute-map.xml"/><AttributeFilter type="XML" path="attribute-policy.xml"/>
              </ApplicationDefaults>
              <SecurityPolicyProvider type="XML" path="security-policy.xml"/><ProtocolProvider type="XML" path="protocols.xml"/>
            </SPConfig>"#,
            between(metadata, "entityID=\"")
        );
        std::fs::write(&config, settings).unwrap();
        std::fs::write(&idp, metadata).unwrap();
        let daemon = Program::external("/usr/sbin/shibd")
            .args(["-F", "-f", "-c", &config, "-p", &format!("{socket}.pid")])
            .start();
        eventually("shibd listens", async || std::fs::exists(&socket).unwrap()).await;
        let guard = format!(
            "LoadModule mod_shib /usr/lib/apache2/modules/mod_shib.so\nShibConfig {config}\nServerName 127.0.0.1:{port}\n\
             <Location />\nAuthType shibboleth\nShibRequestSetting requireSession 1\nRequire shib-session\n</Location>\n"
        );
        Self { apache: Apache::with(port, &(guard + directives)).await, _daemon: daemon, _dir: dir }
    }

    /// Does what a browser would, and gives the session's cookies.
    pub async fn log_in(&self, name: &str) -> String {
        let mut jar = BTreeMap::<String, String>::new();
        let line =
            |jar: &BTreeMap<_, _>| Vec::from_iter(jar.iter().map(|(name, value)| format!("{name}={value}"))).join("; ");
        let mut send = async |request: RequestBuilder| -> Response {
            let response = request.header("cookie", line(&jar)).send().await.unwrap();
            let cookies = response
                .headers()
                .get_all("set-cookie")
                .iter()
                .filter_map(|set| set.to_str().unwrap().split(';').next()?.split_once('='));
            jar.extend(cookies.map(|(name, value)| (name.to_owned(), value.to_owned())));
            response
        };
        let mut page = send(client().get(format!("{}/pass-user-service/whoami", self.apache.url))).await;
        while let Some(next) = page.headers().get("location") {
            page = send(client().get(next.to_str().unwrap())).await;
        }
        let login = client().post(between(&page.text().await.unwrap(), "action=\""));
        let answer = send(login.form(&[("username", name), ("password", name)])).await.text().await.unwrap();
        let fields = ["SAMLResponse", "RelayState"]
            .map(|field| (field, between(&answer, &format!("name=\"{field}\" value=\""))));
        let back = send(client().post(between(&answer, "action=\"")).form(&fields)).await;
        assert_eq!(back.status(), 302, "{}", back.text().await.unwrap());
        line(&jar)
    }
}

/// What follows `start`, up to a quote.
fn between(page: &str, start: &str) -> String {
    let found = page.split_once(start).and_then(|(_, rest)| rest.split('"').next());
    found.unwrap_or_else(|| panic!("there is no {start} in {page}")).replace("&amp;", "&")
}
