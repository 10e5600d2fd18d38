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
CREATE TABLE public.riskgate_events_1751299200_1802808000 (
    id uuid NOT NULL,
    visitor_id uuid,
    device_id uuid,
    ip inet,
    site text NOT NULL COLLATE pg_catalog."C",
    decision text NOT NULL COLLATE pg_catalog."C",
    user_hid text COLLATE pg_catalog."C",
    snapshot json NOT NULL
);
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
CREATE TABLE public.riskgate_traffic_1751299200_1802808000 (
    id uuid NOT NULL,
    visitor_id uuid,
    device_id uuid,
    ip inet,
    site text NOT NULL COLLATE pg_catalog."C",
    decision text NOT NULL COLLATE pg_catalog."C",
    user_hid text COLLATE pg_catalog."C",
    snapshot json NOT NULL
);
CREATE TABLE public.riskgate_usage (
    domain text NOT NULL,
    usage json NOT NULL
);
ALTER TABLE ONLY public.riskgate_events ATTACH PARTITION public.riskgate_events_1751299200_1802808000 FOR VALUES FROM ('0197c191-1400-7000-0000-000000000000') TO ('01a3bfba-fe00-7000-0000-000000000000');
ALTER TABLE ONLY public.riskgate_traffic ATTACH PARTITION public.riskgate_traffic_1751299200_1802808000 FOR VALUES FROM ('0197c191-1400-7000-0000-000000000000') TO ('01a3bfba-fe00-7000-0000-000000000000');
ALTER TABLE ONLY public.riskgate_erasures ALTER COLUMN id SET DEFAULT nextval('public.riskgate_erasures_id_seq'::regclass);
INSERT INTO public.riskgate_events_1751299200_1802808000 VALUES ('019b796d-d603-7c20-aba1-dc2a05e6ea18', 'e542cf97-d535-4be4-a017-17a8eca79e08', '2968fc90-437f-45ba-8bb9-8bd08a2ad6c8', '173.5.0.0', 'shop.example', 'block', 'cbedc0dcb63ac19a3bf98798cae97950', '{"RequestID":"019b796d-d603-7c20-aba1-dc2a05e6ea18","SessionID":"318e1ea2-fcb1-4541-b4b3-a563fc68837f","CookieID":"b0f0126a-0d2a-4a82-a10a-d31a60940342","DeviceID":"2968fc90-437f-45ba-8bb9-8bd08a2ad6c8","VisitorID":"e542cf97-d535-4be4-a017-17a8eca79e08","UserHID":"cbedc0dcb63ac19a3bf98798cae97950","IP":"173.5.0.0","OS":"Windows","Country":"Germany","Score":90,"Details":[{"Value":90,"Description":"The client is an HTTP library or a driven browser: curl"}],"LastRequestTime":"2026-01-01T12:00:00.003758Z","Browser":"Chrome","DeviceType":"desktop","ConnectionType":"direct","Decision":"block","Monitor":false,"Cause":"score","Reason":"The score reached the block threshold of 80","Signals":["AutomationTool"],"Source":"inline","Site":"shop.example","Host":"shop.example","Method":"GET","Path":"/products/38/item-6e2d41d0","Protocol":"HTTP/2.0","UserAgent":"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/100.0.0.0 Safari/537.36","Token":"none","CountryCode":"DE","ASN":50304,"Network":"Provider 2e6680 Ltd","Event":"login","CustomFields":{"plan":"free"}}');
INSERT INTO public.riskgate_migrations VALUES (1, '2027-01-02 08:37:03.981176+00');
INSERT INTO public.riskgate_migrations VALUES (2, '2027-01-02 08:37:03.981176+00');
INSERT INTO public.riskgate_migrations VALUES (3, '2027-01-02 08:37:03.981176+00');
INSERT INTO public.riskgate_migrations VALUES (4, '2027-01-02 08:37:03.981176+00');
INSERT INTO public.riskgate_sites VALUES ('shop.example', '{"domain":"shop.example","managed":true,"created_at":"2026-01-01T12:00:00Z","credits":{"amount":100},"keys":[{"id":"key_10fcec0ffe","hash":"mXTBaum51/fVgbGCH8MCA4uhF4z9/OwW7sppVEaw0Z0=","ending":"qvos","scopes":["checks","history","manage"],"created_at":"2026-01-01T12:00:00Z","sealed":"AfYc8C7/MP+9kg65MjTpAIOLg1BQlYE0G8ihG3tPeNW5pAcOLcixoaJ2rkVWzBi/MCXbvPT67g5OGpRMv7jrE4YWFi7ur9Ic"}]}');
INSERT INTO public.riskgate_sites_version VALUES ('01aee164-1160-4f9a-a74c-2118a2506933');
INSERT INTO public.riskgate_totals VALUES ('shop.example', 86400, 1767225600, '\xa3018301000005a1008301000006a301a1781b415334333233302050726f766964657220323765303136204c74648301000002a1664272617a696c8301000004a178192f70726f64756374732f33382f6974656d2d6162303664663583010000');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d601-7e39-8d24-186c7aeef86f', '412679fe-89d9-4965-a0e2-203dc46601c6', 'd068cb47-9b8a-4bd5-9f1e-93a8a4521dcd', '160.119.0.2', 'shop.example', 'allow', '1f173e9663be1e9d657651da3ac4115e', '{"RequestID":"019b796d-d601-7e39-8d24-186c7aeef86f","SessionID":"7fb0aa18-6746-4d22-ab00-edba60c16baa","CookieID":"77bedabd-9478-44ed-a121-7d34a156a8ae","DeviceID":"d068cb47-9b8a-4bd5-9f1e-93a8a4521dcd","VisitorID":"412679fe-89d9-4965-a0e2-203dc46601c6","UserHID":"1f173e9663be1e9d657651da3ac4115e","IP":"160.119.0.2","OS":"Windows","Country":"Brazil","Score":0,"Details":[],"LastRequestTime":"2026-01-01T12:00:00.001889Z","Browser":"Chrome","DeviceType":"desktop","ConnectionType":"direct","Decision":"allow","Monitor":false,"Cause":"score","Reason":"The score is below the challenge threshold of 55","Signals":[],"Source":"inline","Site":"shop.example","Host":"shop.example","Method":"GET","Path":"/products/38/item-ab06df5","Protocol":"HTTP/2.0","UserAgent":"Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/100.0.0.0 Safari/537.36","Token":"none","CountryCode":"BR","ASN":43230,"Network":"Provider 27e016 Ltd"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d604-7fd2-be26-6dd44a80e65f', '412679fe-89d9-4965-a0e2-203dc46601c6', 'd068cb47-9b8a-4bd5-9f1e-93a8a4521dcd', '160.119.0.2', 'shop.example', 'allow', '1f173e9663be1e9d657651da3ac4115e', '{"RequestID":"019b796d-d604-7fd2-be26-6dd44a80e65f","SessionID":"7fb0aa18-6746-4d22-ab00-edba60c16baa","CookieID":"77bedabd-9478-44ed-a121-7d34a156a8ae","DeviceID":"d068cb47-9b8a-4bd5-9f1e-93a8a4521dcd","VisitorID":"412679fe-89d9-4965-a0e2-203dc46601c6","UserHID":"1f173e9663be1e9d657651da3ac4115e","IP":"160.119.0.2","OS":"Windows","Country":"Brazil","Score":0,"Details":[],"LastRequestTime":"2026-01-01T12:00:00.004989Z","Browser":"Chrome","DeviceType":"desktop","ConnectionType":"direct","Decision":"allow","Monitor":false,"Cause":"score","Reason":"The score is below the challenge threshold of 55","Signals":[],"Source":"inline","Site":"shop.example","Host":"shop.example","Method":"GET","Path":"/products/10/item-779345cf","Protocol":"HTTP/2.0","UserAgent":"Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/100.0.0.0 Safari/537.36","Token":"none","CountryCode":"BR","ASN":43230,"Network":"Provider 27e016 Ltd"}');
INSERT INTO public.riskgate_usage VALUES ('shop.example', '{"spent":30,"month":24313,"allowance":100}');
SELECT pg_catalog.setval('public.riskgate_erasures_id_seq', 1, false);
ALTER TABLE ONLY public.riskgate_erasures
    ADD CONSTRAINT riskgate_erasures_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.riskgate_events
    ADD CONSTRAINT riskgate_events_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.riskgate_events_1751299200_1802808000
    ADD CONSTRAINT riskgate_events_1751299200_1802808000_pkey PRIMARY KEY (id);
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
ALTER TABLE ONLY public.riskgate_traffic_1751299200_1802808000
    ADD CONSTRAINT riskgate_traffic_1751299200_1802808000_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.riskgate_usage
    ADD CONSTRAINT riskgate_usage_pkey PRIMARY KEY (domain);
CREATE INDEX riskgate_erasures_before_idx ON public.riskgate_erasures USING btree (before);
CREATE INDEX riskgate_events_device_id_id_idx ON ONLY public.riskgate_events USING btree (device_id, id) WHERE (device_id IS NOT NULL);
CREATE INDEX riskgate_events_1751299200_1802808000_device_id_id_idx ON public.riskgate_events_1751299200_1802808000 USING btree (device_id, id) WHERE (device_id IS NOT NULL);
CREATE INDEX riskgate_events_ip_id_idx ON ONLY public.riskgate_events USING btree (ip, id) WHERE (ip IS NOT NULL);
CREATE INDEX riskgate_events_1751299200_1802808000_ip_id_idx ON public.riskgate_events_1751299200_1802808000 USING btree (ip, id) WHERE (ip IS NOT NULL);
CREATE INDEX riskgate_events_site_decision_id_idx ON ONLY public.riskgate_events USING btree (site, decision, id) WHERE (decision <> 'allow'::text);
CREATE INDEX riskgate_events_1751299200_1802808000_site_decision_id_idx ON public.riskgate_events_1751299200_1802808000 USING btree (site, decision, id) WHERE (decision <> 'allow'::text);
CREATE INDEX riskgate_events_site_id_idx ON ONLY public.riskgate_events USING btree (site, id);
CREATE INDEX riskgate_events_1751299200_1802808000_site_id_idx ON public.riskgate_events_1751299200_1802808000 USING btree (site, id);
CREATE INDEX riskgate_events_user_hid_id_idx ON ONLY public.riskgate_events USING btree (user_hid, id) WHERE (user_hid IS NOT NULL);
CREATE INDEX riskgate_events_1751299200_1802808000_user_hid_id_idx ON public.riskgate_events_1751299200_1802808000 USING btree (user_hid, id) WHERE (user_hid IS NOT NULL);
CREATE INDEX riskgate_events_visitor_id_id_idx ON ONLY public.riskgate_events USING btree (visitor_id, id) WHERE (visitor_id IS NOT NULL);
CREATE INDEX riskgate_events_1751299200_1802808000_visitor_id_id_idx ON public.riskgate_events_1751299200_1802808000 USING btree (visitor_id, id) WHERE (visitor_id IS NOT NULL);
CREATE INDEX riskgate_rules_ends_idx ON public.riskgate_rules USING btree (ends);
CREATE INDEX riskgate_rules_removed_idx ON public.riskgate_rules USING btree (removed) WHERE (removed IS NOT NULL);
CREATE INDEX riskgate_rules_version_idx ON public.riskgate_rules USING btree (version);
CREATE INDEX riskgate_traffic_device_id_id_idx ON ONLY public.riskgate_traffic USING btree (device_id, id) WHERE (device_id IS NOT NULL);
CREATE INDEX riskgate_traffic_1751299200_1802808000_device_id_id_idx ON public.riskgate_traffic_1751299200_1802808000 USING btree (device_id, id) WHERE (device_id IS NOT NULL);
CREATE INDEX riskgate_traffic_ip_id_idx ON ONLY public.riskgate_traffic USING btree (ip, id) WHERE (ip IS NOT NULL);
CREATE INDEX riskgate_traffic_1751299200_1802808000_ip_id_idx ON public.riskgate_traffic_1751299200_1802808000 USING btree (ip, id) WHERE (ip IS NOT NULL);
CREATE INDEX riskgate_traffic_site_decision_id_idx ON ONLY public.riskgate_traffic USING btree (site, decision, id) WHERE (decision <> 'allow'::text);
CREATE INDEX riskgate_traffic_1751299200_1802808000_site_decision_id_idx ON public.riskgate_traffic_1751299200_1802808000 USING btree (site, decision, id) WHERE (decision <> 'allow'::text);
CREATE INDEX riskgate_traffic_site_id_idx ON ONLY public.riskgate_traffic USING btree (site, id);
CREATE INDEX riskgate_traffic_1751299200_1802808000_site_id_idx ON public.riskgate_traffic_1751299200_1802808000 USING btree (site, id);
CREATE INDEX riskgate_traffic_user_hid_id_idx ON ONLY public.riskgate_traffic USING btree (user_hid, id) WHERE (user_hid IS NOT NULL);
CREATE INDEX riskgate_traffic_1751299200_1802808000_user_hid_id_idx ON public.riskgate_traffic_1751299200_1802808000 USING btree (user_hid, id) WHERE (user_hid IS NOT NULL);
CREATE INDEX riskgate_traffic_visitor_id_id_idx ON ONLY public.riskgate_traffic USING btree (visitor_id, id) WHERE (visitor_id IS NOT NULL);
CREATE INDEX riskgate_traffic_1751299200_1802808000_visitor_id_id_idx ON public.riskgate_traffic_1751299200_1802808000 USING btree (visitor_id, id) WHERE (visitor_id IS NOT NULL);
ALTER INDEX public.riskgate_events_device_id_id_idx ATTACH PARTITION public.riskgate_events_1751299200_1802808000_device_id_id_idx;
ALTER INDEX public.riskgate_events_ip_id_idx ATTACH PARTITION public.riskgate_events_1751299200_1802808000_ip_id_idx;
ALTER INDEX public.riskgate_events_pkey ATTACH PARTITION public.riskgate_events_1751299200_1802808000_pkey;
ALTER INDEX public.riskgate_events_site_decision_id_idx ATTACH PARTITION public.riskgate_events_1751299200_1802808000_site_decision_id_idx;
ALTER INDEX public.riskgate_events_site_id_idx ATTACH PARTITION public.riskgate_events_1751299200_1802808000_site_id_idx;
ALTER INDEX public.riskgate_events_user_hid_id_idx ATTACH PARTITION public.riskgate_events_1751299200_1802808000_user_hid_id_idx;
ALTER INDEX public.riskgate_events_visitor_id_id_idx ATTACH PARTITION public.riskgate_events_1751299200_1802808000_visitor_id_id_idx;
ALTER INDEX public.riskgate_traffic_device_id_id_idx ATTACH PARTITION public.riskgate_traffic_1751299200_1802808000_device_id_id_idx;
ALTER INDEX public.riskgate_traffic_ip_id_idx ATTACH PARTITION public.riskgate_traffic_1751299200_1802808000_ip_id_idx;
ALTER INDEX public.riskgate_traffic_pkey ATTACH PARTITION public.riskgate_traffic_1751299200_1802808000_pkey;
ALTER INDEX public.riskgate_traffic_site_decision_id_idx ATTACH PARTITION public.riskgate_traffic_1751299200_1802808000_site_decision_id_idx;
ALTER INDEX public.riskgate_traffic_site_id_idx ATTACH PARTITION public.riskgate_traffic_1751299200_1802808000_site_id_idx;
ALTER INDEX public.riskgate_traffic_user_hid_id_idx ATTACH PARTITION public.riskgate_traffic_1751299200_1802808000_user_hid_id_idx;
ALTER INDEX public.riskgate_traffic_visitor_id_id_idx ATTACH PARTITION public.riskgate_traffic_1751299200_1802808000_visitor_id_id_idx;
