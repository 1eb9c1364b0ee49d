policy: coar.yml
data: |
  </records/open> dcterms:accessRights coar:c_abf2 ; pcdm:hasFile </files/open> .
  </records/1> dcterms:accessRights coar:c_f1cf ; dcterms:available "2027-06-01"^^xsd:date ; pcdm:hasFile </files/1> .
  </shares/1> share:for </files/1> ; share:agent </users/reviewer> ; share:expires "2027-02-01T12:00:00Z"^^xsd:dateTime .
  </records/year> dcterms:accessRights coar:c_f1cf ; dcterms:available "2027" ; pcdm:hasFile </files/year> .
  </records/bad> dcterms:accessRights coar:c_f1cf ; dcterms:available "soon" ; pcdm:hasFile </files/bad> .
  </records/undated> dcterms:accessRights coar:c_f1cf ; pcdm:hasFile </files/undated> .
  </records/campus> dcterms:accessRights coar:c_16ec ; pcdm:hasFile </files/campus> .
  </records/meta> dcterms:accessRights coar:c_14cb ; pcdm:hasFile </files/meta> .
  </elsewhere/claim> dcterms:accessRights coar:c_abf2 ; pcdm:hasFile </files/meta> .
tests:
  - { resource: /records/meta, as: [], may: read }
  - { resource: /files/open, as: [], may: read }
  - { resource: /files/1, as: [], at: 2027-05-31T23:59:59Z, may: nothing }
  - { resource: /files/1, as: [], at: 2027-06-01T00:00:00Z, may: read }
  - { resource: /files/1, as: [/users/reviewer], at: 2027-02-01T11:59:59Z, may: read }
  - { resource: /files/1, as: [/users/reviewer], at: 2027-02-01T12:00:00Z, may: nothing }
  - { resource: /files/year, as: [], at: 2027-12-31, may: nothing }
  - { resource: /files/year, as: [], at: 2028-01-01, may: read }
  - { resource: /files/bad, as: [], at: 2099-01-01, may: nothing }
  - { resource: /files/undated, as: [], may: nothing }
  - { resource: /files/campus, as: [], may: nothing }
  - { resource: /files/campus, as: [/users/ann], may: read }
  - { name: a claim from elsewhere counts for nothing, resource: /files/meta, as: [], may: nothing }
