//! The set-up that is examined.

use pass::RoleSettings;

use crate::container_file::ContainerPolicy;
use crate::session::Session;

pub(crate) struct Patient<'a> {
    pub(crate) session: &'a Session,
    pub(crate) policy: &'a ContainerPolicy,
    pub(crate) roles: &'a RoleSettings,
    pub(crate) index: &'a index::Settings,
}
