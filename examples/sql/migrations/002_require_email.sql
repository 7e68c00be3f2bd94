-- Every account needs an address to sign in with.
ALTER TABLE users ALTER COLUMN email SET NOT NULL;
