//! Apache httpd in front of the programs, with the configuration that the docs give.

use reqwest::RequestBuilder;
use tempfile::TempDir;

use crate::{Login, Program, Running, free_port, need_server, root};

const ATTRIBUTES: [&str; 8] =
    ["Eppn", "unique-id", "Employeenumber", "Displayname", "Givenname", "Sn", "Mail", "Affiliation"];

/// A running Apache.
///
/// Where no identity provider is wanted, `SetEnvIf` stands in for mod_shib. It turns the headers of [`Apache::log_in`]
/// into AJP attributes, as mod_shib does with a session.
pub struct Apache {
    /// Its origin.
    pub url: String,
    _process: Running,
    _dir: TempDir,
}

impl Apache {
    /// The AJP secret.
    pub const SECRET: &str = "ajp-secret";

    /// Forwards to the AJP ports of the gateway and of the user service.
    pub async fn start(gateway: u16, user_service: u16) -> Self {
        let mut config = "SetEnvIf User-Agent HeadlessChrome AJP_Eppn=browser@johnshopkins.edu AJP_unique-id=browser \"AJP_Displayname=Zoë <b>Browser</b>\"\n".to_owned();
        config += &ATTRIBUTES
            .map(|name| format!("SetEnvIf Session-{name} (.+) AJP_{name}=$1\nRequestHeader unset Session-{name}\n"))
            .concat();
        Self::with(free_port(), &(config + &Self::example("apache.conf", [gateway, user_service]))).await
    }

    /// A configuration from the docs, with the ports of the gateway and of the user service.
    pub fn example(name: &str, [gateway, user_service]: [u16; 2]) -> String {
        let example = std::fs::read_to_string(root().join("docs/examples").join(name)).unwrap();
        let ports = [(":8009", gateway), (":8081", gateway), (":8010", user_service), (":8082", user_service)];
        ports.iter().fold(example, |text, (usual, port)| text.replace(usual, &format!(":{port}")))
    }

    /// With these directives.
    pub async fn with(port: u16, directives: &str) -> Self {
        need_server(&["apache2-bin"]).await;
        let dir = TempDir::new().unwrap();
        let modules =
            ["mpm_event", "authn_core", "authz_core", "setenvif", "headers", "proxy", "proxy_ajp", "proxy_http"];
        let mut config =
            modules.map(|name| format!("LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so\n")).concat();
        config += &format!(
            "Listen 127.0.0.1:{port}\nServerName localhost\nUser nobody\nGroup nogroup\nPidFile pid\nErrorLog log\n"
        );
        config += &format!("StartServers 1\nLimitRequestBody 0\nDefine AJP_SECRET {}\n", Self::SECRET);
        std::fs::write(dir.path().join("httpd.conf"), config + directives).unwrap();
        let mut process = Program::external("/usr/sbin/apache2")
            .args(["-DFOREGROUND", "-f", "httpd.conf", "-d"])
            .args([dir.path()])
            .start();
        process.accepts(port).await;
        Self { url: format!("http://127.0.0.1:{port}"), _process: process, _dir: dir }
    }

    /// Makes a request come from someone who has a session.
    pub fn log_in(request: RequestBuilder, login: &Login) -> RequestBuilder {
        login
            .0
            .iter()
            .fold(request, |request, (name, value)| request.header(format!("Session-{name}"), value.as_bytes()))
    }
}
