# Who may do what in each of PASS's containers, and in whatever inherits from them.
# "authz-tools container-permissions" applies this file; docs/tools.md gives its format.
#
#   read    see the container and its members
#   append  add members, and read
#   write   add, change and delete, and read

role-base: http://oapass.org/ns/roles/johnshopkins.edu#

containers:
  - /: { read: [admin, submitter, pass-backend] }

  # Fedora 4.7 keeps its ACLs here, so whoever may write here may grant anything.
  - acls: { write: [pass-backend] }

  # What submitters contribute.
  - contributors: { read: [admin], append: [submitter], write: [pass-backend] }
  - files: { read: [admin], append: [submitter], write: [pass-backend] }
  - journals: { read: [admin], append: [submitter], write: [pass-backend] }
  - submissions: { read: [admin], append: [submitter], write: [pass-backend] }
  - submissionEvents: { read: [admin], append: [submitter], write: [pass-backend] }
  - publications: { read: [admin], write: [submitter, pass-backend] }

  # What only back-end services change.
  - deposits: { read: [admin, submitter], write: [pass-backend] }
  - funders: { read: [admin, submitter], write: [pass-backend] }
  - grants: { read: [admin, submitter], write: [pass-backend] }
  - policies: { read: [admin, submitter], write: [pass-backend] }
  - publishers: { read: [admin, submitter], write: [pass-backend] }
  - repositories: { read: [admin, submitter], write: [pass-backend] }
  - repositoryCopies: { read: [admin, submitter], write: [pass-backend] }
  - users: { read: [admin, submitter], write: [pass-backend] }
