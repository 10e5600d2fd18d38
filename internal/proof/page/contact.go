package page

import (
	"net/mail"
	"regexp"
	"strings"
)

// ContactURL is where the contact links to, or "" if it is plain text.
func (d *Data) ContactURL() string {
	if strings.HasPrefix(d.Contact, "https://") || strings.HasPrefix(d.Contact, "http://") {
		return d.Contact
	}
	if address, err := mail.ParseAddress(strings.TrimPrefix(d.Contact, "mailto:")); err == nil {
		return "mailto:" + address.Address
	}
	return ""
}

// ContactPart is a phone number in a contact, or the text beside one.
type ContactPart struct {
	Text     string
	IsNumber bool
}

var phoneNumber = regexp.MustCompile(`[+(]*\p{Nd}[\p{Nd}\p{Zs}\p{Pd}()./]*\p{Nd}`)

// ContactParts returns the contact, cut at each number.
func (d *Data) ContactParts() (parts []ContactPart) {
	from := 0
	for _, at := range phoneNumber.FindAllStringIndex(d.Contact, -1) {
		parts = append(parts, ContactPart{Text: d.Contact[from:at[0]]}, ContactPart{Text: d.Contact[at[0]:at[1]], IsNumber: true})
		from = at[1]
	}
	return append(parts, ContactPart{Text: d.Contact[from:]})
}
