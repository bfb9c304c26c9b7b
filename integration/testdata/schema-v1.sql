-- A database at schema version 1, as pg_dump wrote it. schema-v1.json has the
-- secrets, which were made for this test. Never write either file again.

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

CREATE FUNCTION public.patkit_keep_wait() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    NEW.wait_ms := greatest(NEW.wait_ms, NEW.lease_ms, OLD.lease_ms);
    IF NEW.lease_ms <> OLD.lease_ms THEN
        NEW.wait_ms := greatest(NEW.wait_ms, OLD.wait_ms);
    END IF;
    RETURN NEW;
END
$$;

CREATE FUNCTION public.patkit_log() RETURNS trigger
    LANGUAGE plpgsql
    SET search_path TO 'public'
    AS $$
DECLARE
    bulk    CONSTANT integer := 5000;  -- more rows in one transaction are logged as one NULL
    keep    CONSTANT integer := 20000; -- revisions that the log holds
    counter CONSTANT text := 'patkit.logged_' || TG_RELID;
    logged  integer := coalesce(nullif(current_setting(counter, true), ''), '0');
    changed bytea;
    drawn   bigint;
    head    bigint;
BEGIN
    IF TG_LEVEL = 'ROW' THEN
        IF logged > bulk THEN
            RETURN NULL;
        END IF;
        PERFORM set_config(counter, (logged + 1)::text, true);
        IF logged < bulk AND (TG_OP <> 'UPDATE' OR OLD.digest = NEW.digest) THEN
            changed := coalesce(NEW.digest, OLD.digest);
        END IF;
    END IF;

    -- A commit that a crash could undo would bring a token back.
    IF current_setting('synchronous_commit') = 'off' THEN
        PERFORM set_config('synchronous_commit', 'on', true);
    END IF;

    PERFORM pg_advisory_xact_lock(1885434987, 'patkit_changes'::regclass::oid::integer);
    drawn := nextval('patkit_revision');
    SELECT max(revision) INTO head FROM patkit_changes;
    IF drawn <= head THEN
        -- A restore has set the sequence back. No node would see a change below the head.
        drawn := setval('patkit_revision', head + 1);
    END IF;
    INSERT INTO patkit_changes VALUES (drawn, changed);

    IF drawn % 256 = 0 THEN
        BEGIN
            DELETE FROM patkit_changes WHERE revision <= drawn - keep;
        EXCEPTION WHEN serialization_failure THEN
            NULL; -- under an old snapshot; trimming must not fail the host's commit
        END;
    END IF;
    RETURN NULL;
END
$$;

SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE public.patkit_changes (
    revision bigint NOT NULL,
    digest bytea
);

CREATE SEQUENCE public.patkit_revision
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

CREATE TABLE public.patkit_state (
    singleton boolean DEFAULT true NOT NULL,
    version integer NOT NULL,
    lease_ms integer NOT NULL,
    wait_ms integer NOT NULL,
    cache_key bytea NOT NULL,
    CONSTRAINT patkit_state_check CHECK (((wait_ms >= lease_ms) AND (wait_ms <= 10000))),
    CONSTRAINT patkit_state_lease_ms_check CHECK (((lease_ms >= 10) AND (lease_ms <= 10000))),
    CONSTRAINT patkit_state_singleton_check CHECK (singleton)
);

CREATE TABLE public.patkit_tokens (
    id uuid NOT NULL,
    digest bytea NOT NULL,
    owner text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    hint text NOT NULL,
    scopes text[] NOT NULL,
    metadata jsonb,
    created_at timestamp with time zone NOT NULL,
    expires_at timestamp with time zone,
    hard_limit timestamp with time zone,
    last_used_at timestamp with time zone,
    revoked_at timestamp with time zone,
    successor_id uuid,
    CONSTRAINT patkit_tokens_created_at_check CHECK (isfinite(created_at)),
    CONSTRAINT patkit_tokens_digest_check CHECK ((octet_length(digest) = 32)),
    CONSTRAINT patkit_tokens_expires_at_check CHECK (isfinite(expires_at)),
    CONSTRAINT patkit_tokens_hard_limit_check CHECK (isfinite(hard_limit)),
    CONSTRAINT patkit_tokens_last_used_at_check CHECK (isfinite(last_used_at)),
    CONSTRAINT patkit_tokens_metadata_check CHECK (((jsonb_typeof(metadata) = 'object'::text) AND (NOT jsonb_path_exists(metadata, 'strict $.*?(@.type() != "string")'::jsonpath, '{}'::jsonb, true)))),
    CONSTRAINT patkit_tokens_revoked_at_check CHECK (isfinite(revoked_at)),
    CONSTRAINT patkit_tokens_scopes_check CHECK ((array_position(scopes, NULL::text) IS NULL)),
    CONSTRAINT patkit_tokens_within_hard_limit CHECK (((hard_limit IS NULL) OR ((expires_at IS NOT NULL) AND (expires_at <= hard_limit))))
)
WITH (fillfactor='90');

INSERT INTO public.patkit_changes VALUES (1, NULL);
INSERT INTO public.patkit_changes VALUES (2, '\x4b04d0e5a81504a32045113edfa003dab31bd93e4f3d920d42893bf403de8e99');
INSERT INTO public.patkit_changes VALUES (3, '\xcf6df101ea22a412c3fece91befc4cea97e18c94431ec889f4c5313f43e57219');
INSERT INTO public.patkit_changes VALUES (4, '\x877d9e33e52ec38b0490eaf5948a176979931d6a208b27ee9f7023e46a243745');
INSERT INTO public.patkit_changes VALUES (5, '\x3eb611f0c3452e382a0293d89c5a577bb44664a7811452d259d21890a501729f');
INSERT INTO public.patkit_changes VALUES (6, '\x3eb611f0c3452e382a0293d89c5a577bb44664a7811452d259d21890a501729f');
INSERT INTO public.patkit_changes VALUES (7, '\x7d07ffc6524e60783a8a17711d7b8b50d3419d70205facd62ff975ce37ec2f69');
INSERT INTO public.patkit_changes VALUES (8, '\x2b6f56efd917b5357b708de2fec81e420a3cd13287725bc4415b717e0971d827');
INSERT INTO public.patkit_changes VALUES (9, '\x2b6f56efd917b5357b708de2fec81e420a3cd13287725bc4415b717e0971d827');
INSERT INTO public.patkit_changes VALUES (10, '\xbd3b688ad5983ed4833452682f88f78b5cfd1ddb5c7203b280fc7e72e63b9389');
INSERT INTO public.patkit_changes VALUES (11, '\xc1ae1938b4124bfe99be6655113a6052f076386c82c212f6b1f378d18e56bd75');
INSERT INTO public.patkit_changes VALUES (12, '\xbd3b688ad5983ed4833452682f88f78b5cfd1ddb5c7203b280fc7e72e63b9389');
INSERT INTO public.patkit_changes VALUES (13, '\x549e55150669b4ecb83926b081d34f433a8d2000e16ff5b78c00dab1fe551330');
INSERT INTO public.patkit_changes VALUES (14, '\x94c4fbf4c786a1bfd69e1ac1b1afe03558b133a91eaad617040a5d430bf2dcd0');
INSERT INTO public.patkit_changes VALUES (15, '\x549e55150669b4ecb83926b081d34f433a8d2000e16ff5b78c00dab1fe551330');
INSERT INTO public.patkit_changes VALUES (16, '\x24dc5d606d48996a022be3e6e29e61ba4ed5a12057c86acc1ac1b8a7a685d60a');
INSERT INTO public.patkit_changes VALUES (17, '\x2f6438b96277ede2a8e0115162f1d21e5938b2c94e18dec27407162278d874a2');
INSERT INTO public.patkit_changes VALUES (18, '\x24dc5d606d48996a022be3e6e29e61ba4ed5a12057c86acc1ac1b8a7a685d60a');
INSERT INTO public.patkit_changes VALUES (19, '\x24dc5d606d48996a022be3e6e29e61ba4ed5a12057c86acc1ac1b8a7a685d60a');
INSERT INTO public.patkit_changes VALUES (20, '\x7646d33032fb412dc2bc718a224cd0fe67d7eb499a6198346a5d4dcfcf27f67e');
INSERT INTO public.patkit_changes VALUES (21, '\x012db1e58b092de00a7f99e0babc50b0bb5c07254ea8a4b7345152c38e28694c');

INSERT INTO public.patkit_state VALUES (true, 1, 250, 250, '\xcd0755db306e4d529c5b35eef942864ccd54fbef4b5b4d6f83691105379ef8350695b24b01844e49a2cf90feeab97d74');

INSERT INTO public.patkit_tokens VALUES ('87f6fb82-8c62-4c79-9231-b87df78fd955', '\x4b04d0e5a81504a32045113edfa003dab31bd93e4f3d920d42893bf403de8e99', 'ann', 'ci', 'fixture_sNY0ZCAR', '{*}', NULL, '2026-12-20 06:47:09.702212+00', NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.patkit_tokens VALUES ('4601782f-c57d-4137-87b8-964394b7bd6c', '\x877d9e33e52ec38b0490eaf5948a176979931d6a208b27ee9f7023e46a243745', 'ann', 'ci', 'fixture_5ZlGD5le', '{*}', NULL, '2026-12-20 06:47:09.713005+00', '2126-11-26 06:47:09.713005+00', '2126-11-26 06:47:09.713005+00', NULL, NULL, NULL);
INSERT INTO public.patkit_tokens VALUES ('12f70e33-5481-4599-9fcb-ba97db86ca93', '\x3eb611f0c3452e382a0293d89c5a577bb44664a7811452d259d21890a501729f', 'ann', 'ci', 'fixture_pV2Uapl1', '{*}', NULL, '2026-12-20 06:47:09.714541+00', '2126-11-26 06:47:09.716105+00', NULL, NULL, NULL, NULL);
INSERT INTO public.patkit_tokens VALUES ('b6947124-e5ce-45aa-87e2-576e8b01c960', '\x7d07ffc6524e60783a8a17711d7b8b50d3419d70205facd62ff975ce37ec2f69', 'ann', 'ci', 'fixture_1zwj8vEf', '{*}', NULL, '2026-12-20 06:47:09.717294+00', '2026-12-20 06:47:09.718294+00', NULL, NULL, NULL, NULL);
INSERT INTO public.patkit_tokens VALUES ('79674f70-5601-4ca0-baa6-0f76c3c84d65', '\x2b6f56efd917b5357b708de2fec81e420a3cd13287725bc4415b717e0971d827', 'ann', 'ci', 'fixture_7AMUU2TD', '{*}', NULL, '2026-12-20 06:47:09.718753+00', NULL, NULL, NULL, '2026-12-20 06:47:09.720733+00', NULL);
INSERT INTO public.patkit_tokens VALUES ('c9f854ed-4526-4035-8498-6e73ffad571f', '\xc1ae1938b4124bfe99be6655113a6052f076386c82c212f6b1f378d18e56bd75', 'ann', 'ci', 'fixture_FCFoenvQ', '{*}', NULL, '2026-12-20 06:47:09.998518+00', NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.patkit_tokens VALUES ('c2463b3d-770d-4c7a-b1b2-8ba8c88456bb', '\xbd3b688ad5983ed4833452682f88f78b5cfd1ddb5c7203b280fc7e72e63b9389', 'ann', 'ci', 'fixture_DrVeCIhv', '{*}', NULL, '2026-12-20 06:47:09.996636+00', '2026-12-20 06:47:09.998518+00', '2026-12-20 06:47:09.998518+00', NULL, '2026-12-20 06:47:09.998518+00', 'c9f854ed-4526-4035-8498-6e73ffad571f');
INSERT INTO public.patkit_tokens VALUES ('d6638043-98c6-4620-8137-74c1bb5832df', '\x94c4fbf4c786a1bfd69e1ac1b1afe03558b133a91eaad617040a5d430bf2dcd0', 'ann', 'ci', 'fixture_JI94JRBX', '{*}', NULL, '2026-12-20 06:47:10.277252+00', NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.patkit_tokens VALUES ('9348e882-1bce-444f-90d2-d62da407acee', '\x549e55150669b4ecb83926b081d34f433a8d2000e16ff5b78c00dab1fe551330', 'ann', 'ci', 'fixture_QdFQbo6Y', '{*}', NULL, '2026-12-20 06:47:10.275211+00', '2026-12-20 06:47:10.278252+00', '2026-12-20 06:47:10.278252+00', NULL, NULL, 'd6638043-98c6-4620-8137-74c1bb5832df');
INSERT INTO public.patkit_tokens VALUES ('3c485d9b-6522-415a-8c69-758f061092ff', '\x2f6438b96277ede2a8e0115162f1d21e5938b2c94e18dec27407162278d874a2', 'ann', 'ci', 'fixture_dlDrXhWv', '{*}', NULL, '2026-12-20 06:47:10.555473+00', NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.patkit_tokens VALUES ('0cd093ea-9186-4643-a6c6-d85ba85c754a', '\x24dc5d606d48996a022be3e6e29e61ba4ed5a12057c86acc1ac1b8a7a685d60a', 'ann', 'ci', 'fixture_j7z6u4YR', '{*}', NULL, '2026-12-20 06:47:10.553748+00', '2126-01-01 00:00:00+00', '2126-01-01 00:00:00+00', NULL, NULL, '3c485d9b-6522-415a-8c69-758f061092ff');
INSERT INTO public.patkit_tokens VALUES ('bc93515a-707e-87ec-b1cb-e5362b0e31e0', '\x7646d33032fb412dc2bc718a224cd0fe67d7eb499a6198346a5d4dcfcf27f67e', 'imported from Multica', 'imported', '', '{*}', NULL, '2026-12-20 06:47:10.832757+00', NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.patkit_tokens VALUES ('6a6a0531-34e1-8190-a4eb-860e17b9227a', '\x012db1e58b092de00a7f99e0babc50b0bb5c07254ea8a4b7345152c38e28694c', 'imported from Sanctum', 'imported', '', '{*}', NULL, '2026-12-20 06:47:11.110531+00', NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.patkit_tokens VALUES ('e94830a5-4204-42b1-805d-5c07e6cc5852', '\xcf6df101ea22a412c3fece91befc4cea97e18c94431ec889f4c5313f43e57219', 'bob', '部署🔑 ''x''', 'fixture_Kdl22qbE', '{notes:read,tokens:write}', '{"tenant": "t1"}', '2026-12-20 06:47:09.708219+00', '2126-11-26 06:47:09.708219+00', NULL, '2026-12-20 06:47:09.709915+00', NULL, NULL);

SELECT pg_catalog.setval('public.patkit_revision', 21, true);

ALTER TABLE ONLY public.patkit_changes
    ADD CONSTRAINT patkit_changes_pkey PRIMARY KEY (revision);

ALTER TABLE ONLY public.patkit_state
    ADD CONSTRAINT patkit_state_pkey PRIMARY KEY (singleton);

ALTER TABLE ONLY public.patkit_tokens
    ADD CONSTRAINT patkit_tokens_digest_key UNIQUE (digest);

ALTER TABLE ONLY public.patkit_tokens
    ADD CONSTRAINT patkit_tokens_pkey PRIMARY KEY (id);

CREATE INDEX patkit_tokens_by_creation ON public.patkit_tokens USING btree (created_at, id) WHERE (revoked_at IS NULL);

CREATE INDEX patkit_tokens_by_end ON public.patkit_tokens USING btree (LEAST(revoked_at, expires_at));

CREATE INDEX patkit_tokens_by_owner ON public.patkit_tokens USING btree (owner, created_at, id) WHERE (revoked_at IS NULL);

CREATE TRIGGER patkit_keep_wait BEFORE UPDATE ON public.patkit_state FOR EACH ROW EXECUTE FUNCTION public.patkit_keep_wait();

ALTER TABLE public.patkit_state ENABLE ALWAYS TRIGGER patkit_keep_wait;

CREATE TRIGGER patkit_log_cleared AFTER DELETE OR UPDATE OR TRUNCATE ON public.patkit_changes FOR EACH STATEMENT WHEN ((pg_trigger_depth() = 0)) EXECUTE FUNCTION public.patkit_log();

ALTER TABLE public.patkit_changes ENABLE ALWAYS TRIGGER patkit_log_cleared;

CREATE CONSTRAINT TRIGGER patkit_log_row AFTER INSERT OR DELETE ON public.patkit_tokens DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION public.patkit_log();

ALTER TABLE public.patkit_tokens ENABLE ALWAYS TRIGGER patkit_log_row;

CREATE TRIGGER patkit_log_truncate AFTER TRUNCATE ON public.patkit_tokens FOR EACH STATEMENT EXECUTE FUNCTION public.patkit_log();

ALTER TABLE public.patkit_tokens ENABLE ALWAYS TRIGGER patkit_log_truncate;

CREATE CONSTRAINT TRIGGER patkit_log_update AFTER UPDATE ON public.patkit_tokens DEFERRABLE INITIALLY DEFERRED FOR EACH ROW WHEN (((((((((((((old.id IS DISTINCT FROM new.id) OR (old.digest IS DISTINCT FROM new.digest)) OR (old.owner IS DISTINCT FROM new.owner)) OR (old.name IS DISTINCT FROM new.name)) OR (old.hint IS DISTINCT FROM new.hint)) OR (old.scopes IS DISTINCT FROM new.scopes)) OR (old.metadata IS DISTINCT FROM new.metadata)) OR (old.created_at IS DISTINCT FROM new.created_at)) OR (old.expires_at IS DISTINCT FROM new.expires_at)) OR (old.hard_limit IS DISTINCT FROM new.hard_limit)) OR (old.revoked_at IS DISTINCT FROM new.revoked_at)) OR (old.successor_id IS DISTINCT FROM new.successor_id))) EXECUTE FUNCTION public.patkit_log();

ALTER TABLE public.patkit_tokens ENABLE ALWAYS TRIGGER patkit_log_update;

