policy: pass.yml
data: |
  </submissions/open> a pass:Submission ; pass:submissionStatus "draft" ;
    pass:submitter </users/ann> ; pass:preparers </users/bob> .
  </submissions/frozen> a pass:Submission ; pass:submissionStatus "submitted" ; pass:submitter </users/ann> .
  </submissions/frozen/child> a pass:Submission ; pass:submitter </users/ann> .
  </submissions/unclaimed> a pass:Submission ; dcterms:creator </users/cora> .
  </submissionEvents/1> a pass:SubmissionEvent .
  </files/open> a pass:File ; pass:submission </submissions/open> .
  </files/frozen> a pass:File ; pass:submission </submissions/frozen> .
  </files/stray> a pass:File, pass:Submission ; pass:submitter </users/ann> .
tests:
  - { resource: /submissions/open, as: [/users/bob], may: write }
  - { resource: /submissions/open, as: [role:submitter], may: read }
  - { resource: /submissions/open, as: [], may: nothing }
  - { resource: /submissions/frozen, as: [/users/ann, role:submitter], may: read }
  - { resource: /submissions/frozen, as: [role:pass-backend], may: write }
  - { name: a child does not escape the freeze, resource: /submissions/frozen/child, as: [/users/ann], may: nothing }
  - { resource: /submissions/unclaimed, as: [/users/cora], may: write }
  - { resource: /submissionEvents/1, as: [role:pass-backend], may: read }
  - { resource: /files/open, as: [/users/bob], may: write }
  - { resource: /files/frozen, as: [/users/ann, role:submitter], may: read }
  - { name: a type does not make a file a submission, resource: /files/stray, as: [/users/ann], may: nothing }
