//! A real IIIF image server: IIPImage, behind nginx.

use tempfile::TempDir;

use crate::nginx::Nginx;
use crate::{Program, Running, free_port, need_server};

/// It serves `/iiif/WORK/NAME/…` from files of its own.
pub struct ImageServer {
    /// Its web server.
    pub nginx: Nginx,
    _server: Running,
    _dir: TempDir,
}

impl ImageServer {
    /// Each of the `images` is 1,024 pixels square, in the colour of its three bytes.
    pub async fn start(images: &[(&str, [u8; 3])]) -> Self {
        need_server(&["iipimage-server", "libtiff-tools"]).await;
        let dir = TempDir::new().unwrap();
        for (name, colour) in images {
            let file = dir.path().join(name);
            std::fs::create_dir_all(file.parent().unwrap()).unwrap();
            let mut levels = Vec::new();
            for side in [1024, 512, 256] {
                let level = dir.path().join(format!("{side}.tif"));
                let pixels = [format!("P6 {side} {side} 255\n").into_bytes(), colour.repeat(side * side)].concat();
                assert_eq!(Program::external("ppm2tiff").args([&level]).run_on(pixels).await.status, Some(0));
                levels.push(level);
            }
            let pyramid = Program::external("tiffcp").args(["-t", "-w", "256", "-l", "256"]).args(levels).args([file]);
            assert_eq!(pyramid.run().await.status, Some(0));
        }
        let port = free_port();
        let server =
            Program::external("/usr/lib/iipimage-server/iipsrv.fcgi").args(["--bind", &format!("127.0.0.1:{port}")]);
        let server = server.env("FILESYSTEM_PREFIX", format!("{}/", dir.path().display())).env("URI_MAP", "iiif=>IIIF");
        let mut server = server.env("CORS", "*").start();
        server.accepts(port).await;
        let parameters = "fastcgi_param REQUEST_URI $request_uri; fastcgi_param QUERY_STRING $query_string; fastcgi_param HTTP_HOST $http_host;";
        let nginx = Nginx::start("", &format!("location / {{ fastcgi_pass 127.0.0.1:{port}; {parameters} }}")).await;
        Self { nginx, _server: server, _dir: dir }
    }
}
