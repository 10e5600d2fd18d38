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
SET default_table_access_method = heap;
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
INSERT INTO public.riskgate_events_1751299200_1802808000 VALUES ('019b796d-d603-7c20-a79f-4e95512da025', '210260a4-af97-41d7-96ca-3f7956222ca9', '462ffe67-f8aa-4a5a-9bc8-3565f123cfcb', '173.5.0.0', 'shop.example', 'block', 'cbedc0dcb63ac19a3bf98798cae97950', '{"RequestID":"019b796d-d603-7c20-a79f-4e95512da025","SessionID":"930fd761-666e-403a-9b19-2cafe88250bd","CookieID":"4221223e-3ee9-4350-9fc5-752e54e87cae","DeviceID":"462ffe67-f8aa-4a5a-9bc8-3565f123cfcb","VisitorID":"210260a4-af97-41d7-96ca-3f7956222ca9","UserHID":"cbedc0dcb63ac19a3bf98798cae97950","IP":"173.5.0.0","OS":"Windows","Country":"Germany","Score":90,"Details":[{"Value":90,"Description":"The client is an HTTP library or a driven browser: curl"}],"LastRequestTime":"2026-01-01T12:00:00.003758Z","Browser":"Chrome","DeviceType":"desktop","ConnectionType":"direct","Decision":"block","Monitor":false,"Reason":"The score reached the block threshold of 80","Signals":["AutomationTool"],"Source":"inline","Site":"shop.example","Host":"shop.example","Method":"GET","Path":"/products/38/item-6e2d41d0","Protocol":"HTTP/2.0","UserAgent":"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/100.0.0.0 Safari/537.36","Token":"none","CountryCode":"DE","ASN":50304,"Network":"Provider 2e6680 Ltd","Event":"login","CustomFields":{"plan":"free"}}');
INSERT INTO public.riskgate_migrations VALUES (1, '2026-12-20 05:50:20.077398+00');
INSERT INTO public.riskgate_sites VALUES ('shop.example', '{"domain":"shop.example","managed":true,"created_at":"2026-01-01T12:00:00Z","credits":{"amount":100},"keys":[{"id":"key_3c82804bec","hash":"pV1SjJCE3hFjqisL6W0Iw/QK1/OopeEGug+hgohaeMY=","ending":"tlsn","scopes":["checks","history","manage"],"created_at":"2026-01-01T12:00:00Z","sealed":"AUYql600QHpaoTIIv0cpGViWQqMrEDPfV5hIEhzih4xSpurr4cQMHo0R8om3yVB/cb9dnMBSjtiBQGCFA2M9wiTncKjdUxzm"}]}');
INSERT INTO public.riskgate_sites_version VALUES ('c9c94a03-e283-47cb-bc60-d95c1394bd60');
INSERT INTO public.riskgate_totals VALUES ('shop.example', 86400, 1767225600, '\xa3018301000005a1008301000006a302a1664272617a696c8301000004a178192f70726f64756374732f33382f6974656d2d616230366466358301000001a1781b415334333233302050726f766964657220323765303136204c746483010000');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d601-7e39-b9a1-eeadfb656469', '117c366e-e7e1-4fd8-a9b8-dce21a80ba90', '4e1f0831-fc3d-4a04-9a06-783350040159', '160.119.0.2', 'shop.example', 'allow', '1f173e9663be1e9d657651da3ac4115e', '{"RequestID":"019b796d-d601-7e39-b9a1-eeadfb656469","SessionID":"d2980ff1-92e6-42b4-888a-fd75a56c4fd2","CookieID":"dc772d77-9d83-41a6-87db-4f3a87e56da3","DeviceID":"4e1f0831-fc3d-4a04-9a06-783350040159","VisitorID":"117c366e-e7e1-4fd8-a9b8-dce21a80ba90","UserHID":"1f173e9663be1e9d657651da3ac4115e","IP":"160.119.0.2","OS":"Windows","Country":"Brazil","Score":0,"Details":[],"LastRequestTime":"2026-01-01T12:00:00.001889Z","Browser":"Chrome","DeviceType":"desktop","ConnectionType":"direct","Decision":"allow","Monitor":false,"Reason":"The score is below the challenge threshold of 55","Signals":[],"Source":"inline","Site":"shop.example","Host":"shop.example","Method":"GET","Path":"/products/38/item-ab06df5","Protocol":"HTTP/2.0","UserAgent":"Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/100.0.0.0 Safari/537.36","Token":"none","CountryCode":"BR","ASN":43230,"Network":"Provider 27e016 Ltd"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d604-7fd2-847b-5ab3ca3f5be8', '117c366e-e7e1-4fd8-a9b8-dce21a80ba90', '4e1f0831-fc3d-4a04-9a06-783350040159', '160.119.0.2', 'shop.example', 'allow', '1f173e9663be1e9d657651da3ac4115e', '{"RequestID":"019b796d-d604-7fd2-847b-5ab3ca3f5be8","SessionID":"d2980ff1-92e6-42b4-888a-fd75a56c4fd2","CookieID":"dc772d77-9d83-41a6-87db-4f3a87e56da3","DeviceID":"4e1f0831-fc3d-4a04-9a06-783350040159","VisitorID":"117c366e-e7e1-4fd8-a9b8-dce21a80ba90","UserHID":"1f173e9663be1e9d657651da3ac4115e","IP":"160.119.0.2","OS":"Windows","Country":"Brazil","Score":0,"Details":[],"LastRequestTime":"2026-01-01T12:00:00.004989Z","Browser":"Chrome","DeviceType":"desktop","ConnectionType":"direct","Decision":"allow","Monitor":false,"Reason":"The score is below the challenge threshold of 55","Signals":[],"Source":"inline","Site":"shop.example","Host":"shop.example","Method":"GET","Path":"/products/10/item-779345cf","Protocol":"HTTP/2.0","UserAgent":"Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/100.0.0.0 Safari/537.36","Token":"none","CountryCode":"BR","ASN":43230,"Network":"Provider 27e016 Ltd"}');
INSERT INTO public.riskgate_usage VALUES ('shop.example', '{"spent":30,"month":24313,"allowance":100}');
ALTER TABLE ONLY public.riskgate_events
    ADD CONSTRAINT riskgate_events_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.riskgate_events_1751299200_1802808000
    ADD CONSTRAINT riskgate_events_1751299200_1802808000_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.riskgate_migrations
    ADD CONSTRAINT riskgate_migrations_pkey PRIMARY KEY (version);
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
