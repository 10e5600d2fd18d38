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
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.riskgate_erasures (
    id bigint NOT NULL,
    before uuid NOT NULL,
    entry text NOT NULL
);
CREATE SEQUENCE public.riskgate_erasures_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.riskgate_erasures_id_seq OWNED BY public.riskgate_erasures.id;
CREATE TABLE public.riskgate_events (
    id uuid NOT NULL,
    visitor_id uuid,
    device_id uuid,
    ip inet,
    site text NOT NULL COLLATE pg_catalog."C",
    decision text NOT NULL COLLATE pg_catalog."C",
    user_hid text COLLATE pg_catalog."C",
    snapshot json NOT NULL
)
PARTITION BY RANGE (id);
CREATE TABLE public.riskgate_migrations (
    version integer NOT NULL,
    at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.riskgate_nodes (
    name text NOT NULL,
    address text NOT NULL,
    max_age_seconds bigint NOT NULL,
    max_size bigint NOT NULL,
    seen timestamp with time zone NOT NULL
);
CREATE TABLE public.riskgate_rules (
    id text NOT NULL,
    rule text NOT NULL,
    matches bigint NOT NULL,
    ends timestamp with time zone,
    removed timestamp with time zone,
    version bigint NOT NULL
);
CREATE TABLE public.riskgate_settled_debts (
    id uuid NOT NULL,
    at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.riskgate_sites (
    domain text NOT NULL,
    record json NOT NULL
);
CREATE TABLE public.riskgate_sites_version (
    version uuid NOT NULL
);
CREATE TABLE public.riskgate_totals (
    site text NOT NULL,
    step integer NOT NULL,
    start bigint NOT NULL,
    summary bytea NOT NULL
);
CREATE TABLE public.riskgate_traffic (
    id uuid NOT NULL,
    visitor_id uuid,
    device_id uuid,
    ip inet,
    site text NOT NULL COLLATE pg_catalog."C",
    decision text NOT NULL COLLATE pg_catalog."C",
    user_hid text COLLATE pg_catalog."C",
    snapshot json NOT NULL
)
PARTITION BY RANGE (id);
CREATE TABLE public.riskgate_usage (
    domain text NOT NULL,
    usage json NOT NULL
);
ALTER TABLE ONLY public.riskgate_erasures ALTER COLUMN id SET DEFAULT nextval('public.riskgate_erasures_id_seq'::regclass);
INSERT INTO public.riskgate_erasures VALUES (1, '019b796d-d600-7000-0000-000000000000', 'a97992a3 {"format":1,"at":"2026-01-01T12:00:00Z","key":"UEc0MzVQNFpFQjdTN0xRVkZNR1ozVEY2Wks=","hash":"7wVhrQirGhpzRSUYsmlGaA==","site":"shop.example","decision":"block","from":"019b7936-e780-7000-0000-000000000000","before":"019b796d-d600-7000-0000-000000000000"}');
INSERT INTO public.riskgate_erasures VALUES (2, '019b796d-d600-7000-0000-000000000000', '613f5abd {"format":1,"at":"2026-01-01T12:00:00Z","key":"UEc0MzVQNFpFQjdTN0xRVkZNR1ozVEY2Wks=","hash":"diHFXNCGD1s10cONEbiTZg==","before":"019b796d-d600-7000-0000-000000000000"}');
INSERT INTO public.riskgate_erasures VALUES (3, '019b796d-d600-7000-0000-000000000000', '735ab2ff {"format":1,"at":"2026-01-01T12:00:00Z","site":"removed.example","before":"019b796d-d600-7000-0000-000000000000"}');
INSERT INTO public.riskgate_migrations VALUES (1, '2027-01-02 08:37:05.566507+00');
INSERT INTO public.riskgate_migrations VALUES (2, '2027-01-02 08:37:05.566507+00');
INSERT INTO public.riskgate_migrations VALUES (3, '2027-01-02 08:37:05.566507+00');
INSERT INTO public.riskgate_migrations VALUES (4, '2027-01-02 08:37:05.566507+00');
INSERT INTO public.riskgate_rules VALUES ('ban-c5zjjjgyct', '92e5ba01 {"format":1,"id":"ban-c5zjjjgyct","matches":0,"removed":"2026-01-01T12:00:00Z"}', 0, NULL, '2026-01-01 12:00:00+00', 1798879025656612);
INSERT INTO public.riskgate_rules VALUES ('ban-ylm4e7kpwa', '9de002c9 {"format":1,"id":"ban-ylm4e7kpwa","action":"ban","filter":{"q":"2001:db8::/32"},"created":"2026-01-01T12:00:00Z","note":"a scraper","by":"root","matches":3}', 3, NULL, NULL, 1798879025656612);
INSERT INTO public.riskgate_sites_version VALUES ('1cebe711-ba4b-4480-b1b7-8072b97b409c');
SELECT pg_catalog.setval('public.riskgate_erasures_id_seq', 3, true);
ALTER TABLE ONLY public.riskgate_erasures
    ADD CONSTRAINT riskgate_erasures_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.riskgate_events
    ADD CONSTRAINT riskgate_events_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.riskgate_migrations
    ADD CONSTRAINT riskgate_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.riskgate_nodes
    ADD CONSTRAINT riskgate_nodes_pkey PRIMARY KEY (name, address);
ALTER TABLE ONLY public.riskgate_rules
    ADD CONSTRAINT riskgate_rules_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.riskgate_settled_debts
    ADD CONSTRAINT riskgate_settled_debts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.riskgate_sites
    ADD CONSTRAINT riskgate_sites_pkey PRIMARY KEY (domain);
ALTER TABLE ONLY public.riskgate_totals
    ADD CONSTRAINT riskgate_totals_pkey PRIMARY KEY (site, step, start);
ALTER TABLE ONLY public.riskgate_traffic
    ADD CONSTRAINT riskgate_traffic_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.riskgate_usage
    ADD CONSTRAINT riskgate_usage_pkey PRIMARY KEY (domain);
CREATE INDEX riskgate_erasures_before_idx ON public.riskgate_erasures USING btree (before);
CREATE INDEX riskgate_events_device_id_id_idx ON ONLY public.riskgate_events USING btree (device_id, id) WHERE (device_id IS NOT NULL);
CREATE INDEX riskgate_events_ip_id_idx ON ONLY public.riskgate_events USING btree (ip, id) WHERE (ip IS NOT NULL);
CREATE INDEX riskgate_events_site_decision_id_idx ON ONLY public.riskgate_events USING btree (site, decision, id) WHERE (decision <> 'allow'::text);
CREATE INDEX riskgate_events_site_id_idx ON ONLY public.riskgate_events USING btree (site, id);
CREATE INDEX riskgate_events_user_hid_id_idx ON ONLY public.riskgate_events USING btree (user_hid, id) WHERE (user_hid IS NOT NULL);
CREATE INDEX riskgate_events_visitor_id_id_idx ON ONLY public.riskgate_events USING btree (visitor_id, id) WHERE (visitor_id IS NOT NULL);
CREATE INDEX riskgate_rules_ends_idx ON public.riskgate_rules USING btree (ends);
CREATE INDEX riskgate_rules_removed_idx ON public.riskgate_rules USING btree (removed) WHERE (removed IS NOT NULL);
CREATE INDEX riskgate_rules_version_idx ON public.riskgate_rules USING btree (version);
CREATE INDEX riskgate_traffic_device_id_id_idx ON ONLY public.riskgate_traffic USING btree (device_id, id) WHERE (device_id IS NOT NULL);
CREATE INDEX riskgate_traffic_ip_id_idx ON ONLY public.riskgate_traffic USING btree (ip, id) WHERE (ip IS NOT NULL);
CREATE INDEX riskgate_traffic_site_decision_id_idx ON ONLY public.riskgate_traffic USING btree (site, decision, id) WHERE (decision <> 'allow'::text);
CREATE INDEX riskgate_traffic_site_id_idx ON ONLY public.riskgate_traffic USING btree (site, id);
CREATE INDEX riskgate_traffic_user_hid_id_idx ON ONLY public.riskgate_traffic USING btree (user_hid, id) WHERE (user_hid IS NOT NULL);
CREATE INDEX riskgate_traffic_visitor_id_id_idx ON ONLY public.riskgate_traffic USING btree (visitor_id, id) WHERE (visitor_id IS NOT NULL);
