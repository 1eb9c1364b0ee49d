//! The commands and their own arguments.

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use webac::Mode;

use crate::batch::Intent;
use crate::database_use::Use;
use crate::typed::mode;
use crate::{audit, authoring, console, difference, doctor, history, reads, refresh, report, sharing};

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Check the whole set-up, and say how to mend what is wrong
    Doctor {
        #[command(flatten)]
        policy: PolicyFile,
        /// Also make a scratch resource, see that its event arrives and its ACL is enforced, and remove it
        #[arg(long)]
        probe: bool,
        #[command(flatten)]
        settings: Box<doctor::Settings>,
    },
    /// Give each container the ACL that containers.yml describes, creating those that are missing
    ContainerPermissions {
        #[command(flatten)]
        policy: PolicyFile,
        #[command(flatten)]
        options: VerifyOptions,
    },
    /// Give each resource the ACL that the resource policy describes
    IndividualPermissions {
        /// Only in the containers of this kind, such as Submission or SubmissionEvent
        #[arg(env = "TYPE")]
        kind: Option<String>,
        /// Also remove Fedora 4.7 ACLs in our layout that guard nothing. With a policy file, also look through the
        /// whole repository for ACLs that an earlier policy left
        #[arg(long)]
        prune: bool,
        /// A resource policy in place of the one in force
        #[arg(long)]
        file: Option<PathBuf>,
        /// With --dry-run or --check: as the policy will be at this date or time
        #[arg(long, value_name = "TIME")]
        at: Option<String>,
        #[command(flatten)]
        options: VerifyOptions,
    },
    /// Put the readers in the search index right, as the two commands above also do
    IndexReaders {
        #[command(flatten)]
        options: DryRunOptions,
    },
    /// Say whether a caller may do something, and why
    Explain {
        /// A URL, or a path below the base URL
        resource: String,
        /// A person, a group or a role by name, or an entry of the role header. On a pod, a WebID
        #[arg(long = "agent", value_name = "AGENT", required = true)]
        agents: Vec<String>,
        /// read, append, write or control
        #[arg(long, value_parser = mode)]
        mode: Mode,
    },
    /// List everyone who has access to a resource
    WhoCan {
        /// A URL, or a path below the base URL
        resource: String,
        /// At this date or time in the past, by the journal; exit status 1 means that it does not reach there
        #[arg(long, value_name = "TIME")]
        at: Option<String>,
    },
    /// List who gained and lost which access, when and why
    History(history::Question),
    /// Give each resource back the ACL that a run found
    Undo {
        /// The run, as history and the end of a batch run name it
        #[arg(required_unless_present = "last", conflicts_with = "last")]
        run: Option<String>,
        /// The last batch run or reload of the policy that changed anything
        #[arg(long)]
        last: bool,
        #[command(flatten)]
        options: DryRunOptions,
    },
    /// Print a link that lets a guest in for a time, or lend to a person
    Share(sharing::Request),
    /// List the shares that have not ended
    Shares {
        /// Only those of this resource, of what lies inside it and of what it lies inside
        resource: Option<String>,
    },
    /// End a share at once
    Unshare {
        /// Its id, as share and shares print it
        id: String,
    },
    /// List who has read what is not public; exit status 1 means that reads may be missing
    Reads(reads::Question),
    /// Serve web pages that show access, its reasons and its history, and change nothing
    Console {
        #[command(flatten)]
        policy: PolicyFile,
        #[command(flatten)]
        settings: Box<console::Settings>,
        #[command(flatten)]
        cached: Cached,
    },
    /// List every resource to which a caller has access
    WhatCan {
        /// A person, a group or a role by name, or entries of the role header. On a pod, a WebID
        #[arg(value_name = "AGENT", required = true)]
        agents: Vec<String>,
        /// Look only at this resource and those below it
        #[arg(long, value_name = "RESOURCE", default_value = "/")]
        under: String,
        /// List only resources that allow this
        #[arg(long, value_parser = mode)]
        mode: Option<Mode>,
        #[command(flatten)]
        cached: Cached,
    },
    /// List the embargoes, leases and loans that end or start soon
    Expiring {
        /// How far to look ahead
        #[arg(long, default_value_t = 30)]
        days: u16,
        #[command(flatten)]
        cached: Cached,
    },
    /// Find what in the data and in hand-made ACLs does not fit the resource policy; exit status 1 means a finding
    Lint {
        /// A resource policy in place of the one in force
        #[arg(long)]
        file: Option<PathBuf>,
        #[command(flatten)]
        cached: Cached,
    },
    /// Try each door as a stranger, and name what the policy closes and is open there; exit status 1 means a finding
    Audit {
        #[command(flatten)]
        request: audit::Request,
        #[command(flatten)]
        cached: Cached,
    },
    /// Draft, check, test, compare and approve a resource policy
    #[command(subcommand)]
    Policy(PolicyCommand),
    /// Write an access review, as one page or for a spreadsheet
    Report {
        #[command(flatten)]
        request: report::Request,
        #[command(flatten)]
        policy: PolicyFile,
        #[command(flatten)]
        cached: Cached,
    },
    /// Read every resource into the access database, from the server or from Fedora's OCFL folder
    Refresh(refresh::Settings),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

#[derive(Debug, Subcommand)]
pub(crate) enum PolicyCommand {
    /// Draft a resource policy from the ACLs that the repository has, under which nobody gains
    Import {
        /// Look only at what is below this resource
        #[arg(long, value_name = "PATH", default_value = "/")]
        under: String,
        #[command(flatten)]
        cached: Cached,
    },
    /// Find the mistakes in a resource policy, and warn of what is probably not meant
    Check { file: PathBuf },
    /// Run a resource policy's tests; exit status 1 means that one failed
    Test {
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
    },
    /// Say who gains and who loses between two resource policies, with no server; exit status 1 means a gain
    Diff(difference::Request),
    /// Show who would gain by a changed resource policy, and let it give that
    Approve(authoring::Approve),
    /// Print a JSON Schema of resource policies, for editors
    Schema,
}

impl Command {
    /// Its own containers.yml.
    pub(crate) fn containers_file(&self) -> Option<&Path> {
        match self {
            Self::ContainerPermissions { policy, .. }
            | Self::Report { policy, .. }
            | Self::Console { policy, .. }
            | Self::Doctor { policy, .. } => policy.file.as_deref(),
            _ => None,
        }
    }

    /// What it is to approve, if it is `policy approve`.
    pub(crate) fn approval(&self) -> Option<&authoring::Approve> {
        if let Self::Policy(PolicyCommand::Approve(request)) = self { Some(request) } else { None }
    }

    pub(crate) fn database(&self) -> Use {
        match self {
            Self::Audit { request, .. } if request.last => Use::None,
            Self::WhatCan { cached, .. }
            | Self::Audit { cached, .. }
            | Self::Expiring { cached, .. }
            | Self::Report { cached, .. }
            | Self::Lint { cached, .. }
            | Self::Policy(PolicyCommand::Import { cached, .. }) => cached.asking(),
            Self::ContainerPermissions { options, .. } | Self::IndividualPermissions { options, .. } => {
                if options.intent() == Intent::DryRun { options.cached.asking() } else { Use::Records }
            }
            Self::Policy(PolicyCommand::Approve(_)) => Use::Asks,
            // Each of its walks finds out for itself whether a listener keeps the database current.
            Self::Console { cached, .. } if cached.cached => Use::Cached,
            Self::Console { .. } | Self::Undo { .. } => Use::Records,
            Self::Refresh(_) => Use::Fills,
            _ => Use::None,
        }
    }

    /// Its name, if it is to change ACLs.
    pub(crate) fn writing(&self) -> Option<&'static str> {
        match self {
            Self::ContainerPermissions { options, .. } if options.intent() == Intent::Apply => {
                Some("container-permissions")
            }
            Self::IndividualPermissions { options, .. } if options.intent() == Intent::Apply => {
                Some("individual-permissions")
            }
            Self::Undo { options, .. } if options.intent() == Intent::Apply => Some("undo"),
            Self::Share(_) => Some("share"),
            Self::Unshare { .. } => Some("unshare"),
            _ => None,
        }
    }
}

#[derive(Debug, Args)]
pub(crate) struct PolicyFile {
    /// A containers.yml in place of the built-in one
    #[arg(long)]
    pub(crate) file: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(crate) struct Cached {
    /// Answer from the access database as it is, and say how old that is
    #[arg(long)]
    cached: bool,
}

impl Cached {
    fn asking(&self) -> Use {
        if self.cached { Use::Cached } else { Use::Asks }
    }
}

#[derive(Debug, Args)]
pub(crate) struct DryRunOptions {
    /// Print who would gain and who would lose which access, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Write nothing, and exit with status 1 if anything would change
    #[arg(long)]
    check: bool,
}

impl DryRunOptions {
    pub(crate) fn intent(&self) -> Intent {
        match self {
            Self { check: true, .. } => Intent::Check,
            Self { dry_run: true, .. } => Intent::DryRun,
            _ => Intent::Apply,
        }
    }
}

#[derive(Debug, Args)]
#[command(mut_arg("cached", |cached| cached.requires("dry_run").conflicts_with_all(["check", "verify"])))]
pub(crate) struct VerifyOptions {
    #[command(flatten)]
    options: DryRunOptions,
    /// Check, and also ask the server as the agents concerned whether it answers as the policy says
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    cached: Cached,
}

impl VerifyOptions {
    pub(crate) fn intent(&self) -> Intent {
        if self.verify { Intent::Verify } else { self.options.intent() }
    }
}
