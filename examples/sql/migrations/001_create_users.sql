CREATE TABLE teams (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  title text NOT NULL
);

CREATE TABLE users (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  team_id bigint,
  email varchar(100),
  name text,
  created_at timestamptz NOT NULL DEFAULT now()
);

-- The table is new, so this index blocks nobody.
CREATE UNIQUE INDEX users_email_idx ON users (email);
