# authz-controller test role-policy.yml role-cases.yml
cases:
  - name: a scientist edits a draft of their own
    roles: [Data Scientist]
    user: { id: ann }
    action: update_dataset
    resource: { type: dataset, attributes: { name: draft-1, creator_user_id: ann } }
    expect: allow
  - name: but not another's
    roles: [Data Scientist]
    user: { id: bob }
    action: update_dataset
    resource: { type: dataset, attributes: { name: draft-1, creator_user_id: ann } }
    expect: deny
  - { roles: [Data-Manager], action: s3:PutObject, resource: fields/inbox/a.csv, expect: allow }
  - { roles: [Data-Manager], action: s3:PutObject, resource: fields/a.csv, expect: deny }
  - { roles: [submitter], action: append, resource: /submissions, expect: allow }
  - { roles: [submitter], action: write, resource: /submissions, expect: deny }
