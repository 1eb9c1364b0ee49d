# An identity map for Shibboleth SP's stock attribute-map.xml. docs/identity.md gives the format.

# The first that arrives makes the User, and all that arrive are stored. A site that has used unique-id adds it here,
# after subject-id.
durable-id: [subject-id, pairwise-id, persistent-id, eppn]
login-name: [eppn, subject-id, pairwise-id, persistent-id]
other-ids: [employeeNumber]

# Apart from affiliation, these arrive once you take them out of their comments in attribute-map.xml.
profile:
  display-name: [displayName, cn]
  given-name: givenName
  family-name: sn
  email: mail
  affiliation: affiliation

# A role holds in the domain of the login that it comes from, such as example.edu for ann@example.edu.
new-user-roles: [submitter]

# roles:
#   - role: admin
#     when: { entitlement: "urn:mace:example.edu:pass:admin" }
#   - role: http://oapass.org/ns/roles/example.edu#reading-room
#     network: [192.0.2.0/24, "2001:db8::/48"]
