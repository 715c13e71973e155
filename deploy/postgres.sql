-- A team's cache on PostgreSQL: one owner for the tables, and members for the daily work.
--
-- 1. As the server's administrator:
--        psql -f deploy/postgres.sql
--        psql -c '\password towtank_owner'
-- 2. As the owner, now and after each upgrade of towtank:
--        TOWTANK_STORE=postgresql://towtank_owner@HOST/towtank towtank cache init
-- 3. For each member:
--        psql -c 'CREATE ROLE NAME LOGIN IN ROLE towtank_member' -c '\password NAME'
--    who then puts HOST:5432:towtank:NAME:PASSWORD in ~/.pgpass (mode 600), and sets
--        TOWTANK_STORE=postgresql://NAME@HOST/towtank
--
-- Only the hosts that drivers run on need a line in pg_hba.conf; compute nodes never connect.

CREATE ROLE towtank_owner LOGIN;
CREATE ROLE towtank_member NOLOGIN;
CREATE DATABASE towtank OWNER towtank_owner ENCODING 'UTF8' TEMPLATE template0;

\connect towtank

REVOKE ALL ON DATABASE towtank FROM PUBLIC;
GRANT CONNECT ON DATABASE towtank TO towtank_member;
REVOKE ALL ON SCHEMA public FROM PUBLIC;
GRANT ALL ON SCHEMA public TO towtank_owner;
GRANT USAGE ON SCHEMA public TO towtank_member;

-- towtank never deletes a row, so members get no right to.
ALTER DEFAULT PRIVILEGES FOR ROLE towtank_owner IN SCHEMA public
    GRANT SELECT, INSERT, UPDATE ON TABLES TO towtank_member;
