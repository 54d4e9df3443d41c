# Records everything and denies nothing.
defaultPolicy: allow
enforce: false
