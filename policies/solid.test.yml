policy: solid.yml
data: |
  </notes/draft> schema:creativeWorkStatus "draft" ; schema:associatedMedia </attachments/figure> ;
    schema:editor <https://bob.example/profile/card#me> ; schema:expires "2027-02-01T12:00:00Z" .
  </notes/paper> schema:creativeWorkStatus "published" ; dcterms:available "2027-06-01" ; schema:associatedMedia </attachments/data> .
  </attachments/figure> dcterms:title "A figure" .
  </attachments/data> dcterms:title "The data" .
tests:
  - { resource: /notes/draft, as: [], may: nothing }
  - { resource: /notes/draft, as: [role:owner], may: write }
  - { resource: /attachments/figure, as: ["https://bob.example/profile/card#me"], at: 2027-02-01T11:59:59Z, may: read }
  - { resource: /attachments/figure, as: ["https://bob.example/profile/card#me"], at: 2027-02-01T12:00:00Z, may: nothing }
  - { resource: /notes/paper, as: [], at: 2027-05-31T23:59:59Z, may: nothing }
  - { resource: /notes/paper, as: [], at: 2027-06-01T00:00:00Z, may: read }
  - { resource: /attachments/data, as: [], at: 2027-06-01T00:00:00Z, may: read }
