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
INSERT INTO public.riskgate_events_1751299200_1802808000 VALUES ('019b796d-d5fe-7ffb-8463-a5e413dd944f', '466409d5-4a4f-46e5-b7f7-273d2a819d65', '0a6deb66-5486-4a64-a960-462198cefdb9', '2001:db8::1', 'shop.example', 'challenge', 'zoë', '{"RequestID":"019b796d-d5fe-7ffb-8463-a5e413dd944f","SessionID":"d1c9b742-ed17-4659-a2e8-58bdbed2d6c8","CookieID":"80364e48-c4f3-4f42-ad6c-35aeb071dc3f","DeviceID":"0a6deb66-5486-4a64-a960-462198cefdb9","VisitorID":"466409d5-4a4f-46e5-b7f7-273d2a819d65","UserHID":"zoë","IP":"2001:db8::1","OS":"Linux","Country":"Japan","Score":60,"Details":[{"Value":75,"Description":"A new country"},{"Value":-15,"Description":"Rule office"}],"LastRequestTime":"2026-01-01T11:59:59.998999Z","Browser":"Firefox","DeviceType":"desktop","ConnectionType":"vpn","Decision":"challenge","Monitor":true,"ChallengeBlocked":true,"Cause":"rule","Reason":"Rule admin matched","Rule":"admin","Signals":["NewCountry"],"Source":"api","Site":"shop.example","Host":"www.shop.example","Method":"POST","Path":"/login;","Protocol":"HTTP/3.0","UserAgent":"Mozilla/5.0 \"\u003cquoted\u003e\"","Bot":"scanner","JA4":"t13d1516h2_8daaf6152771_02713d6af862","Token":"expired","CountryCode":"JP","ASN":4200000000,"Network":"Example KK","Event":"login","EventStatus":"FAILED","CustomFields":{"city":"東京","plan":"free"}}');
INSERT INTO public.riskgate_migrations VALUES (1, '2027-01-02 08:37:16.386121+00');
INSERT INTO public.riskgate_migrations VALUES (2, '2027-01-02 08:37:16.386121+00');
INSERT INTO public.riskgate_migrations VALUES (3, '2027-01-02 08:37:16.386121+00');
INSERT INTO public.riskgate_migrations VALUES (4, '2027-01-02 08:37:16.386121+00');
INSERT INTO public.riskgate_sites VALUES ('shop.example', '{"domain":"shop.example","managed":true,"created_at":"2026-01-01T12:00:00Z","aliases":["www.shop.example","*.shops.example"],"public_key":"pk_shop","origins":["https://app.example"],"callback":"https://shop.example/hook","block_email":["ann@example.org","example.net"],"notify":["api","block"],"credits":{"amount":100,"monthly":true},"rate_limit":{"calls":60,"seconds":30},"keys":[{"id":"key_d8f7a5669a","name":"expiring","hash":"RRSyForkdGhgypbOjLM8VANci+bXkSOK5AsR8ncZDKM=","ending":"xgce","scopes":["history"],"created_at":"2026-01-01T12:00:00Z","expires_at":"2026-01-01T13:00:00Z"},{"id":"key_514978e612","name":"signing","hash":"o+t6gSA5capJ4ZV+SEHa9oMC5erZWz/0cl7+o9zb6mE=","ending":"a2jd","scopes":["checks","history","manage"],"created_at":"2026-01-01T12:00:00Z","sealed":"AX25puKOxriRG6ka7VDVzjWgszV6ovJSxG5cdkhKRc7F6v1QHaeRiB//HWIjdug19emv+e+PUgeFUCzApLFBWfMZIUGKHPrL"},{"id":"key_e054f74ade","name":"disabled","hash":"UlUpF0Kv4RzfiDpVDGjMgMFrxfI+aMa1jo2Mg1LCF2I=","ending":"mvl5","scopes":["checks","history","manage"],"created_at":"2026-01-01T12:00:00Z","disabled":true},{"id":"key_7bc4000220","name":"revoked","hash":"zy/9RkuORIe6NLK9D37Pxtq2sAH305MCSN6gX2NqWmY=","ending":"znns","scopes":["checks","history","manage"],"created_at":"2026-01-01T12:00:00Z","revoked":true}]}');
INSERT INTO public.riskgate_sites VALUES ('closed.example', '{"domain":"closed.example","managed":true,"created_at":"2026-01-01T12:00:00Z","disabled":true,"public_key":"pk_d9e086e8ed81f71e66ac314c","keys":[{"id":"key_75835a7df7","name":"of a disabled site","hash":"Htb4ltVtmIHLpIumTxEWPoy+vzzTaSRT2GFpYtJdRwU=","ending":"u6ij","scopes":["checks","history","manage"],"created_at":"2026-01-01T12:00:00Z","sealed":"AWYwxDataUONELrx39c8T4/QUUsn5ukNpceWCnUU+WMketq7Wc3OaX8duq2N79DMPdKHWao7wac8mP2gqYRlC6nHmaJQdjzK"}]}');
INSERT INTO public.riskgate_sites VALUES ('declared.example', '{"domain":"declared.example","created_at":"2026-01-01T12:00:00Z","callback":"https://declared.example/set-later","replaces":"https://declared.example/from-config","keys":[{"id":"key_101538e572","disabled":true,"configured":true},{"id":"key_52e571fe61","revoked":true,"configured":true},{"id":"key_bb4d57286c","name":"added to a declared site","hash":"HhCW8pzqB04Hd8KorqE0Ku2DtN042sLE8e122L77rJk=","ending":"rse7","scopes":["checks","history","manage"],"created_at":"2026-01-01T12:00:00Z"}]}');
INSERT INTO public.riskgate_sites_version VALUES ('7e904f38-61d4-4155-9e50-ef33cbedf3c3');
INSERT INTO public.riskgate_totals VALUES ('shop.example', 86400, 1767225600, '\xa6018306050802020303040205aa1901da830200001901bc8301010018bc83010000183c83000300185a830000021855830000011901d5830101021901008300010000830100001901808300000206a501a27341533634343936204578616d706c65204e65748304040877415334323030303030303030204578616d706c65204b4b8300010003a766475054426f748300000166416872656673830000016762696e67626f748300010069476f6f676c65626f74830100006746697265666f7883000100646375726c830200026b557074696d65526f626f748301000102a2654a6170616e83000100674765726d616e798304040804a9672f6c6f67696e3b83000100682f6d656d6265727383000100672f73747269637483000001662f6c6f67696e83000001612f83040204692f646f75627466756c830101006b2f726f626f74732e74787483010000672f636c6f736564830000016a2f6d6f6e69746f7265648300000100a66c4d697373696e67546f6b656e830001006b4465636c61726564426f74830101036b5665726966696564426f74830100006a4e6577436f756e747279830001006e4175746f6d6174696f6e546f6f6c8302000275537573706963696f757346696e6765727072696e7483010101');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5fd-7ff7-ac9e-8603da3393b0', NULL, NULL, '192.0.2.1', 'shop.example', 'allow', NULL, '{"RequestID":"019b796d-d5fd-7ff7-ac9e-8603da3393b0","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"192.0.2.1","OS":"Windows","Country":"Germany","Score":0,"Details":[],"LastRequestTime":"2026-01-01T11:59:59.997998Z","Browser":"Chrome","DeviceType":"desktop","ConnectionType":"direct","Decision":"allow","Monitor":false,"Cause":"score","Reason":"The score is below the challenge threshold","Signals":[],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/150.0.0.0 Safari/537.36","Token":"none","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5fc-7ff3-9edf-8a3d07806052', NULL, NULL, '192.0.2.1', 'shop.example', 'block', NULL, '{"RequestID":"019b796d-d5fc-7ff3-9edf-8a3d07806052","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"192.0.2.1","OS":"Unknown","Country":"Germany","Score":90,"Details":[{"Value":90,"Description":"The client is an HTTP library or a driven browser: curl"}],"LastRequestTime":"2026-01-01T11:59:59.996997Z","Browser":"curl","DeviceType":"desktop","ConnectionType":"direct","Decision":"block","Monitor":false,"Cause":"score","Reason":"The score reached the block threshold of 80","Signals":["AutomationTool"],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/","Protocol":"HTTP/1.1","UserAgent":"curl/8.5.0","Bot":"library","Token":"none","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5fb-7fef-a44a-530a024d9cb2', NULL, NULL, '192.0.2.1', 'shop.example', 'challenge', NULL, '{"RequestID":"019b796d-d5fb-7fef-a44a-530a024d9cb2","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"192.0.2.1","OS":"Windows","Country":"Germany","Score":60,"Details":[{"Value":60,"Description":"The request does not fit the browser that it claims to come from: no Accept-Language"}],"LastRequestTime":"2026-01-01T11:59:59.995996Z","Browser":"Chrome","DeviceType":"desktop","ConnectionType":"direct","Decision":"challenge","Monitor":false,"Cause":"score","Reason":"The score reached the challenge threshold of 55","Signals":["SuspiciousFingerprint"],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/150.0.0.0 Safari/537.36","Token":"none","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5fa-7feb-8249-1f9608274ee9', 'cdd91e24-8a28-4eb8-9cb9-280fbd32c3e6', NULL, '192.0.2.1', 'shop.example', 'allow', NULL, '{"RequestID":"019b796d-d5fa-7feb-8249-1f9608274ee9","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"cdd91e24-8a28-4eb8-9cb9-280fbd32c3e6","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"cdd91e24-8a28-4eb8-9cb9-280fbd32c3e6","UserHID":"anonymous","IP":"192.0.2.1","OS":"Windows","Country":"Germany","Score":0,"Details":[{"Value":60,"Description":"The request does not fit the browser that it claims to come from: no Accept-Language"},{"Value":-60,"Description":"Cleared by a solved challenge"}],"LastRequestTime":"2026-01-01T11:59:59.994995Z","Browser":"Chrome","DeviceType":"desktop","ConnectionType":"direct","Decision":"allow","Monitor":false,"Cause":"pass","Reason":"The score is below the challenge threshold","Signals":["SuspiciousFingerprint"],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/150.0.0.0 Safari/537.36","Token":"valid","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5f9-7fe7-a7f2-b9dace7f7b8b', NULL, NULL, '192.0.2.1', 'shop.example', 'challenge', NULL, '{"RequestID":"019b796d-d5f9-7fe7-a7f2-b9dace7f7b8b","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"192.0.2.1","OS":"Windows","Country":"Germany","Score":55,"Details":[{"Value":55,"Description":"A pass or a token is required, and the client has none"}],"LastRequestTime":"2026-01-01T11:59:59.993994Z","Browser":"Chrome","DeviceType":"desktop","ConnectionType":"direct","Decision":"challenge","Monitor":false,"Cause":"pass","Reason":"The score reached the challenge threshold of 55","Signals":["MissingToken"],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/members","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/150.0.0.0 Safari/537.36","Token":"none","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5f8-7fe3-a724-4a4873566a3e', NULL, NULL, '192.0.2.1', 'shop.example', 'block', NULL, '{"RequestID":"019b796d-d5f8-7fe3-a724-4a4873566a3e","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"192.0.2.1","OS":"Unknown","Country":"Germany","Score":90,"Details":[{"Value":90,"Description":"The client is an HTTP library or a driven browser: curl"}],"LastRequestTime":"2026-01-01T11:59:59.992993Z","Browser":"curl","DeviceType":"desktop","ConnectionType":"direct","Decision":"block","Monitor":true,"Cause":"score","Reason":"The score reached the block threshold of 80","Signals":["AutomationTool"],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/monitored","Protocol":"HTTP/1.1","UserAgent":"curl/8.5.0","Bot":"library","Token":"none","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5f7-7fdf-974c-c6cc06a494b7', NULL, NULL, '192.0.2.1', 'shop.example', 'block', NULL, '{"RequestID":"019b796d-d5f7-7fdf-974c-c6cc06a494b7","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"192.0.2.1","OS":"Windows","Country":"Germany","Score":60,"Details":[{"Value":60,"Description":"The request does not fit the browser that it claims to come from: no Accept-Language"}],"LastRequestTime":"2026-01-01T11:59:59.991992Z","Browser":"Chrome","DeviceType":"desktop","ConnectionType":"direct","Decision":"block","Monitor":false,"ChallengeBlocked":true,"Cause":"score","Reason":"The score reached the challenge threshold of 55, and on_challenge is block","Signals":["SuspiciousFingerprint"],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/strict","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/150.0.0.0 Safari/537.36","Token":"none","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5f6-7fdb-9daa-8ef04383b964', NULL, NULL, '192.0.2.1', 'shop.example', 'block', NULL, '{"RequestID":"019b796d-d5f6-7fdb-9daa-8ef04383b964","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"192.0.2.1","OS":"Windows","Country":"Germany","Score":0,"Details":[],"LastRequestTime":"2026-01-01T11:59:59.990991Z","Browser":"Chrome","DeviceType":"desktop","ConnectionType":"direct","Decision":"block","Monitor":false,"Cause":"rule","Reason":"Rule closed matched","Rule":"closed","Signals":[],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/closed","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/150.0.0.0 Safari/537.36","Token":"none","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5f5-7fd7-af88-fd64089b8ab1', NULL, NULL, '192.0.2.1', 'shop.example', 'challenge', NULL, '{"RequestID":"019b796d-d5f5-7fd7-af88-fd64089b8ab1","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"192.0.2.1","OS":"Windows","Country":"Germany","Score":60,"Details":[{"Value":60,"Description":"Rule doubtful"}],"LastRequestTime":"2026-01-01T11:59:59.98999Z","Browser":"Chrome","DeviceType":"desktop","ConnectionType":"direct","Decision":"challenge","Monitor":false,"Cause":"score","Reason":"The score reached the challenge threshold of 55","Signals":[],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/doubtful","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/150.0.0.0 Safari/537.36","Token":"none","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5f4-7fd2-b4ca-7af464916e37', NULL, NULL, '192.0.2.1', 'shop.example', 'allow', NULL, '{"RequestID":"019b796d-d5f4-7fd2-b4ca-7af464916e37","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"192.0.2.1","OS":"Unknown","Country":"Germany","Score":90,"Details":[{"Value":90,"Description":"The client is an HTTP library or a driven browser: curl"}],"LastRequestTime":"2026-01-01T11:59:59.988989Z","Browser":"curl","DeviceType":"desktop","ConnectionType":"direct","Decision":"allow","Monitor":false,"Cause":"exemption","Reason":"The path is open to every client","Signals":["AutomationTool"],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/robots.txt","Protocol":"HTTP/1.1","UserAgent":"curl/8.5.0","Bot":"library","Token":"none","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5f3-7fce-8628-3f48b2abac65', NULL, NULL, '192.0.2.1', 'shop.example', 'allow', NULL, '{"RequestID":"019b796d-d5f3-7fce-8628-3f48b2abac65","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"192.0.2.1","OS":"Unknown","Country":"Germany","Score":85,"Details":[{"Value":85,"Description":"The client says that it is a bot: UptimeRobot"}],"LastRequestTime":"2026-01-01T11:59:59.987988Z","Browser":"UptimeRobot","DeviceType":"desktop","ConnectionType":"direct","Decision":"allow","Monitor":false,"Cause":"preset","Reason":"The preset monitors is allowed","Signals":["DeclaredBot"],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0+(compatible; UptimeRobot/2.0; http://www.uptimerobot.com/)","Bot":"monitor","Token":"none","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5f2-7fca-abf3-282b90c92664', NULL, NULL, '192.0.2.1', 'shop.example', 'block', NULL, '{"RequestID":"019b796d-d5f2-7fca-abf3-282b90c92664","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"192.0.2.1","OS":"Unknown","Country":"Germany","Score":85,"Details":[{"Value":85,"Description":"The client says that it is a bot: UptimeRobot"}],"LastRequestTime":"2026-01-01T11:59:59.986987Z","Browser":"UptimeRobot","DeviceType":"desktop","ConnectionType":"direct","Decision":"block","Monitor":false,"Cause":"preset","Reason":"The preset monitors is allowed, but the address is over its rate","Signals":["DeclaredBot"],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0+(compatible; UptimeRobot/2.0; http://www.uptimerobot.com/)","Bot":"monitor","Token":"none","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5f1-7fc6-a92b-7f64c9a8c55d', NULL, NULL, '192.0.2.1', 'shop.example', 'block', NULL, '{"RequestID":"019b796d-d5f1-7fc6-a92b-7f64c9a8c55d","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"192.0.2.1","OS":"Unknown","Country":"Germany","Score":85,"Details":[{"Value":85,"Description":"The client says that it is a bot: GPTBot"}],"LastRequestTime":"2026-01-01T11:59:59.985986Z","Browser":"GPTBot","DeviceType":"desktop","ConnectionType":"direct","Decision":"block","Monitor":false,"Cause":"preset","Reason":"The preset ai-training is blocked","Signals":["DeclaredBot"],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0 (compatible; GPTBot/1.2; +https://openai.com/gptbot)","Bot":"ai","Token":"none","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5f0-7fc2-8ee2-96cb52b5297f', NULL, NULL, '192.0.2.1', 'shop.example', 'block', NULL, '{"RequestID":"019b796d-d5f0-7fc2-8ee2-96cb52b5297f","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"192.0.2.1","OS":"Unknown","Country":"Germany","Score":85,"Details":[{"Value":85,"Description":"The client says that it is a bot: Ahrefs"}],"LastRequestTime":"2026-01-01T11:59:59.984985Z","Browser":"Ahrefs","DeviceType":"desktop","ConnectionType":"direct","Decision":"block","Monitor":false,"Cause":"score","Reason":"The score reached the block threshold of 80","Signals":["DeclaredBot"],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0 (compatible; AhrefsBot/7.0; +http://ahrefs.com/robot/)","Bot":"seo","Token":"none","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5ef-7fbe-92a0-7aefae9c9261', NULL, NULL, '192.0.2.1', 'shop.example', 'challenge', NULL, '{"RequestID":"019b796d-d5ef-7fbe-92a0-7aefae9c9261","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"192.0.2.1","OS":"Unknown","Country":"Germany","Score":85,"Details":[{"Value":85,"Description":"The client says that it is a bot: bingbot"}],"LastRequestTime":"2026-01-01T11:59:59.983984Z","Browser":"bingbot","DeviceType":"desktop","ConnectionType":"direct","Decision":"challenge","Monitor":false,"Cause":"preset","Reason":"The client''s proof of who it is has not come yet","Signals":["DeclaredBot"],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0 (compatible; bingbot/2.0; +http://www.bing.com/bingbot.htm)","Bot":"search","Token":"none","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5ee-7fba-9b96-26a895e60c2f', NULL, NULL, '198.51.100.7', 'shop.example', 'allow', NULL, '{"RequestID":"019b796d-d5ee-7fba-9b96-26a895e60c2f","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"198.51.100.7","OS":"Unknown","Country":"","Score":60,"Details":[{"Value":0,"Description":"The bot has proved who runs it: its operator''s address list"},{"Value":60,"Description":"Rule doubtful"}],"LastRequestTime":"2026-01-01T11:59:59.982983Z","Browser":"Googlebot","DeviceType":"desktop","ConnectionType":"unknown","Decision":"allow","Monitor":false,"Cause":"preset","Reason":"The preset search is allowed, and the client has proved who it is","Signals":["VerifiedBot"],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/doubtful","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)","Bot":"search","Token":"none","CountryCode":""}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5ed-7fb6-a6a8-a8d6ed25b743', NULL, NULL, '192.0.2.1', 'shop.example', 'block', NULL, '{"RequestID":"019b796d-d5ed-7fb6-a6a8-a8d6ed25b743","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"192.0.2.1","OS":"Windows","Country":"Germany","Score":0,"Details":[],"LastRequestTime":"2026-01-01T11:59:59.981982Z","Browser":"Chrome","DeviceType":"desktop","ConnectionType":"direct","Decision":"block","Monitor":false,"Cause":"fault","Reason":"An internal fault left the decision to on_error","Signals":[],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"GET","Path":"/login","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/150.0.0.0 Safari/537.36","Token":"none","CountryCode":"DE","ASN":64496,"Network":"Example Net"}');
INSERT INTO public.riskgate_traffic_1751299200_1802808000 VALUES ('019b796d-d5ec-7fb2-8544-b992842ce4b5', NULL, NULL, '127.0.0.1', 'shop.example', 'allow', NULL, '{"RequestID":"019b796d-d5ec-7fb2-8544-b992842ce4b5","SessionID":"00000000-0000-0000-0000-000000000000","CookieID":"00000000-0000-0000-0000-000000000000","DeviceID":"00000000-0000-0000-0000-000000000000","VisitorID":"00000000-0000-0000-0000-000000000000","UserHID":"anonymous","IP":"127.0.0.1","OS":"Unknown","Country":"","Score":90,"Details":[{"Value":90,"Description":"The client is an HTTP library or a driven browser: curl"}],"LastRequestTime":"2026-01-01T11:59:59.980981Z","Browser":"curl","DeviceType":"desktop","ConnectionType":"unknown","Decision":"allow","Monitor":false,"Cause":"exemption","Reason":"CORS preflights are open to every client","Signals":["AutomationTool"],"Source":"inline","Site":"shop.example","Host":"site.test","Method":"OPTIONS","Path":"/","Protocol":"HTTP/1.1","UserAgent":"curl/8.5.0","Bot":"library","Token":"none","CountryCode":""}');
INSERT INTO public.riskgate_usage VALUES ('shop.example', '{"spent":120,"extra":50,"verifications":1,"month":24313,"allowance":100}');
INSERT INTO public.riskgate_usage VALUES ('closed.example', '{"spent":0,"month":24313}');
INSERT INTO public.riskgate_usage VALUES ('declared.example', '{"spent":0,"month":24313}');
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
