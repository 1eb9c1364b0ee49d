# PASS's built-in policy, and Files that follow their submission: a freeze then covers them too.
#
# It assumes that a File names its Submission in pass:submission, and its bytes in pass:uri.
# The bytes are not covered. Whoever may write a File can point pass:uri at anyone's bytes, so a rule that
# followed it backwards would hand those over.

prefixes:
  dcterms: http://purl.org/dc/terms/
  fedora: http://fedora.info/definitions/v4/repository#
  pass: http://oapass.org/ns/pass#

optional-terms:
  [dcterms:creator, fedora:createdBy, pass:File, pass:SubmissionEvent, pass:preparers, pass:submission,
   pass:submissionStatus, pass:submitted, pass:submitter]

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

  File:
    under: /files
    is: pass:File
    trust-writers: true
    if-closed: *frozen
    grants:
      - grants: *frozen
      - { name: a file follows its submission, like: pass:submission }
