package useragent

import "strings"

type namedGroup struct {
	category Category
	names    []string
}

// named lists clients by category. A name matches in any letter case at the start
// of a word, and one that begins with ^ only at the start of the string. The first
// match wins, so bots come before the libraries and browsers they are built on.
var named = []namedGroup{
	{Monitor, words(`UptimeRobot Pingdom StatusCake Uptime-Kuma Better~Uptime Better~Stack BetterStack Site24x7 updown.io HetrixTools
		Freshping NodePing Checkly Cronitor OhDear Uptrends Uptimia Hyperping Gatus Blackbox~Exporter Blackbox-Exporter ^Prometheus/
		Zabbix ^check_http ^check_curl Nagios Icinga ^Monit/ PRTG Datadog NewRelic RuxitSynthetic Dynatrace Catchpoint GomezAgent
		ThousandEyes Neustar~WPM iplabel Rigor) GoogleStackdriverMonitoring CloudWatchSynthetics Amazon-Route53-Health-Check
		^ELB-HealthChecker ^GoogleHC ^kube-probe ^Envoy/HC Consul~Health~Check Cloudflare-Healthchecks Cloudflare-Traffic-Manager
		Edge~Health~Probe Azure~Traffic~Manager HealthCheck/ SentryUptimeBot jetmon Chrome-Lighthouse PTST GTmetrix DareBoost
		DMBrowser SpeedCurve Page~Speed`)},
	{AI, aiNames},
	{Feed, words(`Feedly Feedbin Inoreader NewsBlur Miniflux FreshRSS Tiny~Tiny~RSS NetNewsWire ^Reeder ReederForMac theoldreader
		Feedspot FeedFetcher FeedBurner BazQux CommaFeed Nextcloud-News NextCloud-News Newsboat Liferea Akregator QuiteRSS RSSGuard
		RSS~Guard RSSOwl Vienna/ Feeder feeder.co Readwise Netvibes Superfeedr SimplePie UniversalFeedParser feedparser rss2email
		FlipboardRSS Overcast Pocket~Casts PocketCasts AntennaPod Castro/ Podcast gPodder ^iTMS ^Spotify/1.0 Selfoss Elfeed ^ReadKit ^Downcast ^Yarr`)},
	{Preview, words(`TelegramBot facebookexternalhit Facebot Twitterbot Slackbot Slack-ImgProxy Discordbot LinkedInBot ^WhatsApp
		SkypeUriPreview MicrosoftPreview Pinterestbot redditbot Mastodon Pleroma Akkoma Misskey SummalyBot GoToSocial Lemmy Bluesky
		Cardyb Iframely Embedly Snap~URL~Preview vkShare kakaotalk-scrap line-poker Mattermost-Bot ^Synapse ZulipURLPreview
		Discourse~Forum~Onebox Google-PageRenderer GoogleImageProxy YahooMailProxy github-camo Notion~Bot NotionEmbedder GoogleMessages
		Citoid ZoteroTranslationServer`)},
	{Search, words(`Googlebot Google-InspectionTool Storebot-Google AdsBot-Google Mediapartners-Google bingbot adidxbot BingPreview msnbot
		Applebot DuckDuckBot YandexBot YandexMobileBot YandexImages YandexVideo YandexFavicons YandexRenderResourcesBot Baiduspider
		Yahoo!~Slurp SeznamBot Yeti/ Qwantbot Qwantify MojeekBot Kagibot Bravebot PetalBot Sogou~web 360Spider coccocbot Daum/
		search.marginalia StractBot`)},
	{SEO, words(`Ahrefs Semrush MJ12bot DotBot rogerbot BLEXBot DataForSeo serpstatbot SEOkicks SERanking Screaming~Frog Sitebulb
		Barkrowler SISTRIX Seobility SiteAuditBot Botify OnCrawl Lumar DeepCrawl Siteimprove MegaIndex MarketGoo Morningscore`)},
	{Scanner, words(`Nmap masscan zgrab Nuclei Nikto sqlmap WPScan Acunetix Netsparker Invicti Nessus OpenVAS Qualys Detectify Censys
		Shodan Expanse InternetMeasurement LeakIX l9explore l9tcpid gobuster DirBuster feroxbuster Fuzz~Faster Wfuzz ZAP/ Arachni
		burpcollaborator Hardenize SecurityHeaders watchTowr WhatWeb WhatCMS Wappalyzer BuiltWith Netcraft`)},
	{Archive, words(`archive.org_bot ia_archiver heritrix ArchiveBot ArchiveTeam ArchiveBox Arquivo-web-crawler special_archiver`)},
	{Webhook, words(`^Stripe/ GitHub-Hookshot ^GitLab/ Bitbucket-Webhooks Atlassian~Webhook ^PayPal Shopify-Captain-Hook TwilioProxy
		Svix-Webhooks ^Mollie ^Adyen ^Paddle ^Square~Connect ^GoCardless gocardless-webhook ^Razorpay ^Braintree ^Chargebee ^Recurly
		LemonSqueezy ^SendGrid ^mailgun ^Postmark ^MailChimp Amazon~Simple~Notification APIs-Google ^Zapier ^IFTTT ^Typeform
		WooCommerce Hookshot Webhook`)},
	{Git, words(`^git/ ^git-lfs ^JGit/ ^go-git ^libgit2 ^dulwich ^mercurial/ ^SVN/ ^GitHubDesktop`)},
	{Registry, words(`^docker/ ^Docker-Client ^containerd/ ^containers/ ^buildkit/ ^cri-o/ ^libpod ^skopeo ^buildah ^Helm/ ^oras ^crane/
		^kaniko ^cosign go-containerregistry ^regclient`)},
	{Packages, words(`^npm/ ^pnpm/ ^yarn/ ^pip/ ^uv/ ^poetry/ ^twine/ ^cargo ^Composer/ ^Apache-Maven
		^Gradle/ ^NuGet ^RubyGems ^bundler/ ^Debian~APT ^libdnf ^pacman/ ^Homebrew ^conda/ ^Terraform/`)},
	{Automation, words(`HeadlessChrome Headless PhantomJS SlimerJS CasperJS Selenium Playwright Puppeteer Cypress/ Lightpanda HtmlUnit
		jsdom/ splash~ wkhtmlto Prerender Ghost~Inspector`)},
	{Library, words(`curl libcurl PycURL Wget python ^aiohttp httpx urllib Scrapy mechanize ^Go-http-client go-resty fasthttp ^colly ^node
		node-fetch undici axios ^got~ superagent ^Deno/ ^Bun/ ^Java/ Java-http-client Apache-HttpClient Apache-HttpAsyncClient
		Commons-HttpClient okhttp ^Jersey ReactorNetty ^ktor Vert.x ^akka-http Jsoup libwww-perl ^LWP HTTP-Tiny Mojolicious ^Ruby
		^Faraday rest-client http.rb Typhoeus HTTParty GuzzleHttp ^PHP Symfony~HttpClient ^reqwest ^ureq ^hyper/ ^Dart/ ^hackney
		RestSharp WinHttp PowerShell HTTPie ^xh/ PostmanRuntime ^insomnia aria2 ^Axel HTTrack ApacheBench ^k6/ ^hey/ ^grpc-
		WordPress/ ^Drupal`)},
	{Media, words(`^AppleCoreMedia ^stagefright ^AndroidDownloadManager ExoPlayer ^AndroidXMedia ^QuickTime ^VLC ^mpv ^libmpv ^GStreamer
		^NSPlayer Streaming~Player ^Windows-Media-Player ^Lavf ^Roku Sonos/ ^Kodi ^AirPlay`)},
}

// words splits a list on white space. In a name, ~ stands for a space.
func words(list string) []string {
	names := strings.Fields(list)
	for i, name := range names {
		names[i] = strings.ReplaceAll(name, "~", " ")
	}
	return names
}

var (
	clientsByName   = indexNames(named, func(g namedGroup) []string { return g.names })
	librariesByName = indexNames(named, func(g namedGroup) []string {
		if g.category != Library {
			return nil
		}
		return g.names
	})
)

// findNamed returns the client that a string names. Feed readers and the like name the library
// that they are built on, but a library that adds a crawler's name is still a library.
func findNamed(ua string) (category Category, name string, found bool) {
	client, found := clientsByName.find(ua)
	switch client.group.category {
	case SEO, Archive, Scanner:
		if strings.HasPrefix(ua, client.lower) {
			break // Anyone can run these, and some do name their library: "ArchiveBox/0.7 wget/1.21".
		}
		fallthrough
	case Search, AI:
		if library, isLibrary := librariesByName.find(ua); isLibrary {
			client = library
		}
	}
	return client.group.category, client.name, found
}
