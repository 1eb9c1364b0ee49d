# An identity map for the tokens that Islandora's Drupal signs. docs/identity.md gives the format.

# Drupal's number for the account. Its name, in sub, can be changed and then taken by someone else.
durable-id: webid

# Drupal signs tokens for its anonymous visitors too. Their sub is empty, so they are refused.
login-name: sub

new-user-roles: []

# Drupal's roles go by their machine names. With role-base set to https://example.edu/roles, this one is role:curator.
# roles:
#   - role: https://example.edu/roles#curator
#     when: { roles: curator }
