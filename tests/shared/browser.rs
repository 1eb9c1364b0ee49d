//! A real browser: Chromium, through its WebDriver.

use base64::Engine;
use reqwest::Method;
use serde_json::{Value, json};

use crate::{Program, Running, client, free_port, need_server};

/// One window.
pub struct Browser {
    session: String,
    _driver: Running,
    profile: tempfile::TempDir,
}

impl Browser {
    /// Starts a browser that can reach loopback only.
    pub async fn start() -> Self {
        need_server(&["chromium", "chromium-driver"]).await;
        let (port, profile) = (free_port(), tempfile::tempdir().unwrap());
        let mut driver = Program::external("chromedriver").args([format!("--port={port}")]).start();
        driver.accepts(port).await;
        let arguments = [
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-dev-shm-usage",
            "--disable-background-networking",
            "--no-proxy-server",
            "--disable-popup-blocking",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--window-size=1180,1320",
            &format!("--user-data-dir={}", profile.path().display()),
        ];
        let options =
            json!({"args": arguments, "prefs": {"download.default_directory": profile.path().join("downloads")}});
        let mut browser = Self { session: format!("http://127.0.0.1:{port}/session"), _driver: driver, profile };
        let wanted = json!({"capabilities": {"alwaysMatch": {"goog:chromeOptions": options}}});
        let session = browser.call(Method::POST, "", Some(wanted)).await;
        browser.session = format!("{}/{}", browser.session, session["sessionId"].as_str().unwrap());
        browser
    }

    /// Loads a page.
    pub async fn visit(&self, url: &str) {
        self.call(Method::POST, "/url", Some(json!({"url": url}))).await;
    }

    /// The value of a JavaScript expression.
    pub async fn evaluate(&self, expression: &str) -> Value {
        self.call(Method::POST, "/execute/sync", Some(json!({"script": format!("return {expression}"), "args": []})))
            .await
    }

    /// The text that a person sees in the first element that matches.
    pub async fn text(&self, selector: &str) -> String {
        self.evaluate(&format!("document.querySelector({selector:?}).innerText")).await.as_str().unwrap().to_owned()
    }

    /// Types into the first element that matches.
    pub async fn type_into(&self, selector: &str, text: &str) {
        let found =
            self.call(Method::POST, "/element", Some(json!({"using": "css selector", "value": selector}))).await;
        let id = found.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.call(Method::POST, &format!("/element/{id}/value"), Some(json!({"text": text}))).await;
    }

    /// Clicks the first element that matches, and waits for the page that this loads.
    pub async fn submit_with(&self, selector: &str) {
        self.evaluate(&format!("window.left = true, document.querySelector({selector:?}).click()")).await;
        crate::eventually("the next page is there", async || {
            self.evaluate("!window.left && document.readyState == 'complete'").await == true
        })
        .await;
    }

    /// The text of a file that it has downloaded, once that is whole.
    pub async fn download(&self, name: &str) -> String {
        let file = self.profile.path().join("downloads").join(name);
        crate::eventually("the file is downloaded", async || file.metadata().is_ok_and(|file| file.len() > 0)).await;
        std::fs::read_to_string(file).unwrap()
    }

    /// Waits until there are `count` tabs, and goes on in the last that was opened.
    pub async fn switch_to_tab(&self, count: usize) {
        let tabs = async || self.call(Method::GET, "/window/handles", None).await;
        crate::eventually("the tab is there", async || tabs().await.as_array().unwrap().len() == count).await;
        self.call(Method::POST, "/window", Some(json!({"handle": tabs().await[count - 1]}))).await;
    }

    /// From now on shows pages on a narrow screen, in dark mode.
    pub async fn become_a_dark_phone(&self) {
        let screen = json!({"width": 375, "height": 1100, "deviceScaleFactor": 1, "mobile": true});
        let dark = json!({"features": [{"name": "prefers-color-scheme", "value": "dark"}]});
        for (command, parameters) in
            [("Emulation.setDeviceMetricsOverride", screen), ("Emulation.setEmulatedMedia", dark)]
        {
            self.call(Method::POST, "/goog/cdp/execute", Some(json!({"cmd": command, "params": parameters}))).await;
        }
    }

    /// Saves the window as `NAME.png` in the folder that `E2E_PICTURES` names, if it is set.
    pub async fn picture(&self, name: &str) {
        let Some(folder) = std::env::var_os("E2E_PICTURES") else { return };
        let png = base64::prelude::BASE64_STANDARD
            .decode(self.call(Method::GET, "/screenshot", None).await.as_str().unwrap());
        std::fs::write(crate::root().join(folder).join(format!("{name}.png")), png.unwrap()).unwrap();
    }

    async fn call(&self, method: Method, path: &str, body: Option<Value>) -> Value {
        let request = client().request(method, format!("{}{path}", self.session));
        let response = if let Some(body) = body { request.json(&body) } else { request }.send().await.unwrap();
        let (status, mut answer) = (response.status(), response.json::<Value>().await.unwrap());
        assert!(status.is_success(), "{answer}");
        answer["value"].take()
    }
}
