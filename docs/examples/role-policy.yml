actions:
  - fetch: [s3:GetObject]
  - manage: [fetch, s3:PutObject, s3:DeleteObject]
  - readAll: [read_Dataset, read_Workflow, read_Process]

roles:
  - name: Data Scientist
    permissions:
      - action: readAll
        resourceSpec:
          - { org: STELAR, capacity: [member, admin] }
      - action: update_Dataset
        resourceSpec:
          - { attr: creator_user_id, operation: equals, value: $current_uid }
          - { attr: name, operation: like, value: "draft-*" }
      - { action: fetch, resource: fields/* }

  - name: Data-Manager
    agent: admin
    permissions:
      - action: delete_Dataset
        resourceSpec:
          - { type: Dataset, group: STELAR, capacity: mainDataset }
      - { action: manage, resource: fields/inbox/* }
      - { action: read, container: submissions }

  - name: submitter
    permissions:
      - { action: append, container: submissions }

resources:
  - name: fields
    subfolders: [{ name: inbox }]
