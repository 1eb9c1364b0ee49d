# Who may do what with each of PASS's submissions and submission events. It is built in, and applies
# unless AUTHZ_RESOURCE_POLICY names another file; docs/resource-policy.md gives the language.

prefixes:
  dcterms: http://purl.org/dc/terms/
  fedora: http://fedora.info/definitions/v4/repository#
  pass: http://oapass.org/ns/pass#

optional-terms:
  [dcterms:creator, fedora:createdBy, pass:SubmissionEvent, pass:preparers, pass:submissionStatus, pass:submitted,
   pass:submitter]

kinds:
  Submission:
    under: /submissions
    is: pass:Submission
    # One that claims to be both gets the stricter policy.
    when: { not: { is: pass:SubmissionEvent } }
    # In these, whoever may write a member could call it a submission and so take it over.
    or-anywhere-but: &others
      [/contributors, /deposits, /files, /funders, /grants, /journals, /policies, /publications, /publishers,
       /repositories, /repositoryCopies, /users]
    nested: false
    unmarked: true
    trust-writers: true
    if-closed: &frozen
      - { name: staff and submitters read, may: read, who: [role:admin, role:submitter] }
      - { name: back-end services write, may: write, who: role:pass-backend }
    grants:
      - grants: *frozen
      - when:
          any:
            - &open
              path: pass:submissionStatus
              in: [draft, manuscript-required, approval-requested, changes-requested]
            - &unsubmitted
              all:
                - &no-status { path: pass:submissionStatus, only: [] }
                - { path: pass:submitted, only: ["false", "False", "FALSE", "0"] }
        grants:
          - name: authors write an open submission
            may: write
            who: { path: pass:submitter|pass:preparers, under: anywhere }
          # All visitors share one login name, so only a User counts.
          - name: the creator writes one that has no authors
            may: write
            who: { path: dcterms:creator|fedora:createdBy, under: /users, text: true }
            when: { path: pass:submitter|pass:preparers, only: [] }
    reasons:
      - { say: "the submission is open: its status is {}", of: pass:submissionStatus, when: *open }
      - { say: "the submission is open: it is not submitted", when: *unsubmitted }
      - { say: "the submission is frozen: it is submitted", when: *no-status }
      - say: "the submission is frozen: its status is {}"
        of: pass:submissionStatus
        when: { path: pass:submissionStatus, has: [submitted, needs-attention, complete, cancelled] }
      - say: 'the submission is frozen: its status "{}" is unknown'
        of: pass:submissionStatus
        warn: treating a submission as frozen

  SubmissionEvent:
    under: /submissionEvents
    is: pass:SubmissionEvent
    or-anywhere-but: *others
    nested: false
    unmarked: true
    if-closed: &kept
      - { name: staff and submitters read, may: read, who: [role:admin, role:submitter] }
    grants: *kept
    reasons:
      - say: a submission event never changes
