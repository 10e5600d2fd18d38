package useragent

import "slices"

// Role is a job that a client does, whatever its category. Thunderbird has a browser's
// string and DAVx5 a library's, yet both keep calendars in sync.
type Role string

// The roles.
const (
	Calendar   Role = "calendar"    // subscribes to calendars
	Mail       Role = "mail"        // fetches the pictures in a message
	Office     Role = "office"      // checks a link before it opens the browser
	DAV        Role = "dav"         // speaks WebDAV, CalDAV or CardDAV
	Fediverse  Role = "fediverse"   // speaks ActivityPub
	Downloader Role = "downloader"  // takes a download over from a browser
	FeedReader Role = "feed reader" // reads feeds, besides its main job
	Site       Role = "site"        // is a site itself
	Embedder   Role = "embedder"    // reads a page that one of its own links to, to find its oEmbed address
	SearchTool Role = "search tool" // fetches from a search engine's addresses, for anybody who asks
)

// family is clients that have the same roles. The first role is their main one.
type family struct {
	roles []Role
	names []string
}

// Names match as those in named do.
var families = []*family{
	googleTools, yandexTools, googleTranslate,
	{[]Role{Mail, Calendar, DAV, FeedReader}, words(`Thunderbird/ Betterbird/ ^Evolution/ ^eM~Client ^eMClient`)},
	{[]Role{Mail, Calendar, Office, FeedReader}, words(`Microsoft~Outlook MacOutlook Outlook-iOS Outlook-Android OneOutlook`)},
	{[]Role{Mail}, words(`GoogleImageProxy YahooMailProxy SeznamEmailProxy RamblerMail YandexImageResizer FastmailUA ProtonMail
		ZohoMail mail.ukr.net~proxy Mailbird Mailspring Superhuman`)},
	// Outlook for Windows has the same string as Word.
	{[]Role{Office, Mail, Calendar, DAV, FeedReader}, words(`ms-office MSOffice Microsoft~Office`)},
	{[]Role{Office, DAV}, words(`^LibreOffice ^Apache~OpenOffice ^Word/ ^Excel/ ^PowerPoint/ ^OneNote/ Microsoft~Data~Access`)},
	{[]Role{Calendar, DAV}, words(`CalendarAgent dataaccessd ^iCal/ remindd Fantastical BusyCal CalDavSynchronizer ^vdirsyncer gnome-calendar`)},
	{[]Role{Calendar}, words(`Google-Calendar YandexCalendar ^Microsoft~Exchange ^Microsoft.Exchange ICSx5 ICSdroid Nextcloud~Webcal
		ProtonCalendar Proton~Calendar Yahoo!~Calendar Teamup Cronofy Calendly`)},
	{[]Role{DAV}, words(`DAVx5 DAVdroid mirall/ Nextcloud-android Nextcloud-iOS ownCloud-android ownCloud-iOS ownCloudApp WebDAV DavClnt
		davfs2 gvfs/ ^cadaver neon/ ^rclone/ Cyberduck Mountain~Duck WinSCP ^Transmit/ RaiDrive FolderSync Joplin ^Zotero sabre-dav
		accountsd AddressBookCore CardDAV CalDAV DAVKit CoreDAV KIO/ Keepass2Android`)},
	{[]Role{Fediverse}, words(`Mastodon Pleroma Akkoma Misskey Sharkey Firefish Iceshrimp GoToSocial Lemmy PieFed Mbin kbinBot PeerTube
		Pixelfed Friendica Hubzilla BookWyrm WriteFreely Funkwhale Mobilizon Owncast Takahe Fedify ^snac/ Bridgy~Fed ActivityPub`)},
	// These also call their own site, which blocking previews or feeds must not stop. So their main role has no preset.
	{[]Role{Site, Embedder, FeedReader}, words(`^WordPress/ ^Drupal`)},
	{[]Role{Downloader}, words(`aria2 ^Axel ^FDM Free~Download~Manager Internet~Download~Manager Download~Master JDownloader ^Motrix
		^uGet ^KGet ^GetRight ^FlashGet ^Persepolis ^Gopeed ^pyLoad ^lftp/ ^zsync`)},
}

// The tools that search engines run for site owners and readers.
var (
	googleTools = &family{[]Role{SearchTool}, words(inspectionTool + ` Google-Site-Verification Google-Safety Google-Read-Aloud
		google-speakr GoogleProducer Google-CWS Google-Structured-Data-Testing-Tool Google~Search~Console Google-AMPHTML
		Google~Favicon Google-Ads Google-Adwords Google-BusinessLinkVerification`)}
	yandexTools = &family{[]Role{SearchTool}, words(`YandexWebmaster YandexPagechecker YandexSitelinks YandexMetrika YandexAccessibilityBot
		YandexScreenshotBot YandexMobileScreenShotBot YandexUserproxy YandexForDomain YandexDirect YaDirectFetcher YandexPartner
		YandexMarket YandexMedia YandexNews YandexTurbo`)}
	// Translate sends its reader's own string, with this after it.
	googleTranslate = &family{[]Role{SearchTool}, []string{"gzip(gfe)"}}
)

const inspectionTool = "Google-InspectionTool"

// The makers of search tools.
const (
	Google = "Google"
	Yandex = "Yandex"
)

// ToolMaker returns whose search tool a client claims to be, or "".
func ToolMaker(agent *Agent) string {
	switch agent.family {
	case googleTools, googleTranslate:
		return Google
	case yandexTools:
		return Yandex
	}
	return ""
}

// privateMail is all that Apple Mail says when it fetches pictures through its relay.
const privateMail = "mozilla/5.0"

var (
	familiesByName = indexNames(families, func(f *family) []string { return f.names })
	appleMail      = &family{roles: []Role{Mail}}
)

// findFamily takes an agent that has been classified.
func findFamily(ua string, agent *Agent) *family {
	if ua == privateMail {
		return appleMail
	}
	match, _ := familiesByName.find(withoutPhoneModel(ua))
	// A tool's name is no way for a library or another crawler to borrow the tool's proof.
	switch match.group {
	case googleTranslate:
		if agent.Category != Browser {
			return nil
		}
	case googleTools, yandexTools:
		if agent.Category != Crawler && agent.Category != Unknown && agent.Name != inspectionTool {
			return nil
		}
	}
	return match.group
}

// Roles returns the jobs that a client is known for, its main one first.
func Roles(agent *Agent) []Role {
	if agent.family == nil {
		return nil
	}
	return agent.family.roles
}

// HasRole reports whether a client is known for a job.
func HasRole(agent *Agent, role Role) bool { return slices.Contains(Roles(agent), role) }
