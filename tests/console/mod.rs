//! A manager's jobs, in a real browser. The console goes through the whole repository, so the jobs share one in turn.

mod attention;
mod calendar;
mod library;
mod lock;
mod names;
mod outages;
mod pages;
mod reviews;
mod why;

use self::library::Library;
use crate::servers::emptied;

#[tokio::test]
async fn a_manager_can_do_each_job_and_nobody_else_can() {
    let turn = emptied("fedora").await;
    let library = &mut Library::open(turn.clone()).await;
    names::a_name_is_found_offered_or_unknown(library).await;
    names::one_box_finds_everything(library).await;
    why::the_answer_is_the_smallest_change(library).await;
    reviews::a_review_is_whole_on_a_page_in_a_file_and_in_the_report(library).await;
    calendar::each_date_is_on_its_day_under_its_name(library).await;
    attention::the_first_page_says_what_is_wrong_now(library).await;
    pages::a_resource_has_its_files_restrictions_shares_readers_and_causes(library).await;
    attention::a_changed_policy_shows_without_a_restart(library).await;
    attention::the_first_page_has_the_last_audit(library).await;
    outages::the_last_good_lists_outlast_an_outage(library).await;
    pages::each_is_plain_and_fits_a_phone(library).await;
    lock::only_the_link_or_the_role_admits(library).await;
    outages::beside_a_listener_it_goes_by_the_database(library).await;
}
