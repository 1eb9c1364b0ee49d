//! nginx in front of a program, or as its peer.

use tempfile::TempDir;

use crate::{Program, Running, free_port, need_server, root};

/// A running nginx.
pub struct Nginx {
    /// Its loopback port.
    pub port: u16,
    /// Its one process, or the master of its workers.
    pub process: Running,
    _dir: TempDir,
}

impl Nginx {
    /// With these directives in its `http` and `server` blocks.
    pub async fn start(http: &str, server: &str) -> Self {
        Self::with_workers(1, http, server).await
    }

    /// An nginx with this many processes that serve.
    pub async fn with_workers(workers: u8, http: &str, server: &str) -> Self {
        let (processes, sharing) = match workers {
            1 => ("master_process off".to_owned(), ""),
            _ => (format!("worker_processes {workers}"), "reuseport"),
        };
        need_server(&["nginx-light"]).await;
        let (port, dir) = (free_port(), TempDir::new().unwrap());
        let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|name| format!("{name}_temp_path {name};"))
            .concat();
        let config = format!(
            "daemon off; {processes}; pid pid; events {{ worker_connections 8192; }}
             http {{ access_log off; keepalive_requests 100000000; {folders} {http} server {{ listen 127.0.0.1:{port} {sharing};\n{server}\n}} }}"
        );
        std::fs::write(dir.path().join("nginx.conf"), config).unwrap();
        let mut process = Program::external("/usr/sbin/nginx")
            .args(["-e", "stderr", "-c", "nginx.conf", "-p"])
            .args([dir.path()])
            .start();
        process.accepts(port).await;
        Self { port, process, _dir: dir }
    }

    /// With a configuration from the docs, in front of `upstream` and asking `judge`.
    pub async fn as_documented(file: &str, upstream: u16, judge: u16) -> Self {
        let example = std::fs::read_to_string(root().join("docs/examples").join(file)).unwrap();
        Self::start("", &example.replace(":8080", &format!(":{upstream}")).replace(":8083", &format!(":{judge}"))).await
    }

    /// A proxy that keeps its connections to the upstream at this port, and checks nothing.
    pub async fn plain_proxy(workers: u8, upstream: u16) -> Self {
        let pool =
            format!("upstream pool {{ server 127.0.0.1:{upstream}; keepalive 128; keepalive_requests 100000000; }}");
        let proxy = "location / { proxy_pass http://pool; proxy_http_version 1.1; proxy_set_header Connection ''; }";
        Self::with_workers(workers, &pool, proxy).await
    }

    /// Answers every request with 1 KB.
    pub async fn static_upstream() -> Self {
        Self::start("", &format!("location / {{ return 200 '{}'; }}", "x".repeat(1024))).await
    }
}
