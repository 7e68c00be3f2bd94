SET LOCAL lock_timeout = '5s';

-- Widening a varchar is free, and so is a constant default.
ALTER TABLE users ALTER COLUMN email TYPE varchar(254);
ALTER TABLE teams ADD COLUMN seats integer NOT NULL DEFAULT 5;

ALTER TABLE users ADD FOREIGN KEY (team_id) REFERENCES teams;
CREATE INDEX ON users (team_id);
