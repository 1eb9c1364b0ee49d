policy: hyrax.yml
data: |
  </work> state:objState state:active ; acl:accessControl </ac> ; hacl:hasEmbargo </e> ; pcdm:hasMember </set> .
  </set> pcdm:hasFile </set/files/1> .
  </ac/1> acl:accessTo </work> ; acl:agent hperson:ann ; acl:mode acl:Write .
  </ac/2> acl:accessTo </work> ; acl:agent hgroup:reviewers ; acl:mode acl:Read .
  </ac/3> acl:accessTo </work> ; acl:agent hperson:dan ; acl:mode hacl:Discover .
  </e> hacl:embargoReleaseDate "2027-06-01T00:00:00Z"^^xsd:dateTime ;
    hacl:visibilityDuringEmbargo "restricted" ; hacl:visibilityAfterEmbargo "open" .

  </work/members/p> ore:proxyFor </private> ; ore:proxyIn </work> .
  </private> acl:accessControl </ac2> .

  </pending> state:objState state:inactive ; acl:accessControl </ac3> ; pcdm:hasMember </its-set> .
  </its-set> acl:accessControl </ac4> .
  </ac3/1> acl:accessTo </pending>, </its-set>, </leased>, </lifted> ; acl:agent hgroup:public ; acl:mode acl:Read .

  </leased> acl:accessControl </ac5> ; hacl:hasLease </l> .
  </l> hacl:leaseExpirationDate "2027-03-01T00:00:00Z" ;
    hacl:visibilityDuringLease "open" ; hacl:visibilityAfterLease "authenticated" .

  </lifted> acl:accessControl </ac6> ; hacl:hasEmbargo </undated> .
  </deactivated> acl:accessControl </ac7> ; hacl:hasEmbargo </undated> .
  </undated> hacl:visibilityAfterEmbargo "open" .
tests:
  - { resource: /set/files/1, as: [/users/ann], may: write }
  - { resource: /set/files/1, as: [role:group-reviewers], at: 2027-01-01, may: read }
  - { resource: /work, as: [/users/dan], at: 2027-01-01, may: nothing }
  - { resource: /set/files/1, as: [], at: 2027-06-01T23:59:59Z, may: nothing }
  - { resource: /set/files/1, as: [], at: 2027-06-02T00:00:00Z, may: read }
  - { name: a private file set of an open work, resource: /private, as: [], at: 2028-01-01, may: nothing }
  - { resource: /pending, as: [], may: nothing }
  - { name: the files of a work that awaits approval, resource: /its-set, as: [], may: nothing }
  - { resource: /leased, as: [], at: 2027-02-28T23:59:59Z, may: read }
  - { resource: /leased, as: [], at: 2027-03-01T00:00:00Z, may: nothing }
  - { resource: /leased, as: [/users/dan], at: 2027-03-01T00:00:00Z, may: read }
  - { resource: /lifted, as: [], may: read }
  - { name: no date does not mean open, resource: /deactivated, as: [], may: nothing }
