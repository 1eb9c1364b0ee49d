//! Dates.

use super::library::{Library, last_year};

pub async fn each_date_is_on_its_day_under_its_name(library: &Library) {
    let january = [
        "10 January 2099 Terns The loan starts. Bob Baker gains read",
        "15 January 2099 Tidal marshes The embargo ends. The public gains read",
        "21 January 2099 Terns The embargo ends. The public gains read",
        "31 January 2099 The bay in 1850 The lease ends with this day. The public loses read",
        "4 dates in January 2099",
    ];
    library.shows("calendar?month=2099-01", "#dates", &january).await;
    library.browser.picture("console-calendar").await;
    library.shows("calendar?month=2099-02", "#dates", &["0 dates", "is in March 2099"]).await;
    library.shows(&format!("calendar?day={}-12-31", last_year()), "#dates", &["Eels The loan ended"]).await;
    let listed = library.tools(&["expiring", "--days", "40000"]).await.stdout;
    assert!(listed.contains("2099-01-10T00:00:00-05:00 /works/terns: the loan starts"), "{listed}");
}
