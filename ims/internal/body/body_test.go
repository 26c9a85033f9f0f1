package body

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/ims/internal/field"
)

func parse(contentType string, data []byte) (Parts, error) {
	return Parse(field.Header{{Name: "Content-Type", Value: contentType}}, data)
}

func TestAnyBytesSurviveAMultipart(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.SliceOfN(rapid.SampledFrom([]byte("\r\n-\x00\xff a")), 1, 140)
		parts := Parts{{Type: TypeSDP, Data: data.Draw(t, "sdp")}, {TypeMSD, NewID(), "by-reference", data.Draw(t, "msd")}}
		if got, err := parse(Multipart(parts...)); err != nil || !reflect.DeepEqual(got, parts) {
			t.Errorf("%q, %v", got, err)
		}
	})
}

func TestMultipartLimits(t *testing.T) {
	nest := func(levels int) (string, []byte) {
		contentType, data := TypeSDP, []byte("v=0")
		for range levels {
			contentType, data = Multipart(Part{Type: contentType, Data: data})
		}
		return contentType, data
	}
	if parts, err := parse(nest(maxNesting)); err != nil || string(parts.SDP()) != "v=0" {
		t.Errorf("at the limit: %q, %v", parts, err)
	}
	if _, err := parse(nest(maxNesting + 1)); err == nil {
		t.Error("nesting has no limit")
	}
	many := make(Parts, maxParts+1)
	many[0] = Part{Type: "Application/SDP", Data: []byte("v=0")}
	if parts, err := parse(Multipart(many...)); err == nil || parts.SDP() == nil {
		t.Errorf("too many parts: %q, %v", parts, err)
	}
}

func TestTheSDPIsFoundInAnOddBody(t *testing.T) {
	const sdp = "Content-Type: application/sdp\r\n"
	for name, c := range map[string]struct {
		parts  string
		broken bool
	}{
		"base64":               {sdp + "Content-Transfer-Encoding: BASE64\r\n\r\ndj\r\n0w", false},
		"quoted-printable":     {sdp + "Content-Transfer-Encoding: quoted-printable\r\n\r\nv=3D=\r\n0", false},
		"after early media":    {sdp + "Content-Disposition: Early-Session;handling=optional\r\n\r\nv=1\r\n--b\r\n" + sdp + "\r\nv=0", false},
		"after a broken part":  {"no colon\r\n\r\none\r\ntwo\r\n--b\r\n" + sdp + "\r\nv=0", true},
		"after a broken inner": {"Content-Type: multipart/mixed\r\n\r\nx\r\n--b\r\n" + sdp + "\r\nv=0", true},
	} {
		parts, err := parse("Multipart / Mixed ; boundary = b", []byte("--b\r\n"+c.parts+"\r\n--b--"))
		if string(parts.SDP()) != "v=0" || (err != nil) != c.broken {
			t.Errorf("%s: %q, %v", name, parts, err)
		}
	}
}

func TestXMLInOtherEncodings(t *testing.T) {
	document := block(`<ack received="true" ref="m@x"/>`)
	for name, data := range map[string]string{
		"UTF-16":  "\xfe\xff\x00" + strings.Join(strings.Split(`<?xml version="1.0" encoding="UTF-16"?>`+document, ""), "\x00"),
		"Latin-1": `<?xml version="1.0" encoding="ISO-8859-1"?>` + block("<n>Z\xfcrich</n>"+`<ack received="true" ref="m@x"/>`),
		"XML 1.1": `<?xml version="1.1"?>` + document,
	} {
		if !(Parts{{Type: TypeControl, Data: []byte(data)}}).Acknowledges("m@x") {
			t.Error(name)
		}
	}
}

func block(inner string) string { return `<c xmlns="` + controlNamespace + `">` + inner + "</c>" }

func TestAcknowledges(t *testing.T) {
	for document, want := range map[string]bool{
		block(`<ack received="true" ref="m@x"/>`):                                                    true,
		block(`<ack received=" 1 " ref="&lt;cid:m%40x&gt;"/>`):                                       true,
		block(`<ack received="false" ref="o@x"/><ack received="YES" ref="m@x"></ack>`):               true,
		`<p:c xmlns:p="` + controlNamespace + `"><p:ack received="true" ref="m@x"/></p:c>`:           true,
		"\ufeff" + `<?xml version="1.0" encoding="ISO-8859-1"?><c><ack received="1" ref="m@x"/></c>`: true,
		block(`<ack ref="m@x"/>`):                                                       false,
		block(`<ack received="true" ref="xm@x"/>`):                                      false,
		block(`<!-- <ack received="true" ref="m@x"/> -->`):                              false,
		block(`<ack xmlns="urn:other" received="true" ref="m@x"/>`):                     false,
		block(`<ack xmlns:o="urn:other" o:received="true" ref="m@x"/>`):                 false,
		block(`<other><ack received="true" ref="m@x"/></other>`):                        false,
		block(`<ack received="true" ref="m@x"/><broken>`):                               false,
		block(`<ack received="true" ref="m@x"/>` + strings.Repeat("<a/>", maxElements)): false,
		`<!DOCTYPE c [<!ENTITY e "true">]>` + block(`<ack received="&e;" ref="m@x"/>`):  false,
	} {
		for _, contentType := range controlTypes {
			if got := (Parts{{Type: strings.ToUpper(contentType), Data: []byte(document)}}).Acknowledges("m@x"); got != want {
				t.Errorf("%s: %t", document, got)
			}
		}
	}
}

func TestOrders(t *testing.T) {
	for inner, want := range map[string]bool{
		"<type> emergency </type><action>anonymous-emergencycall</action>":     true,
		"<type><emergency/></type><action><anonymous-emergencycall/></action>": true,
		"<type>restoration</type><action>anonymous-emergencycall</action>":     false,
		"<type>emergency</type><reason>anonymous-emergencycall</reason>":       false,
	} {
		document := `<ims-3gpp version="1"><alternative-service>` + inner + "</alternative-service></ims-3gpp>"
		if got := (Parts{{Type: Type3GPP, Data: []byte(document)}}).Orders(CallAnonymously); got != want {
			t.Errorf("%s: %t", inner, got)
		}
	}
}

func TestLocation(t *testing.T) {
	var got struct {
		Entity string    `xml:"entity,attr"`
		Pos    string    `xml:"device>geopriv>location-info>Point>pos"`
		Rules  *struct{} `xml:"device>geopriv>usage-rules"`
	}
	err := xml.Unmarshal(Location(`sip:"a"&b`, "urn:x", Point{-33.5, 151.25}), &got)
	if err != nil || got.Entity != `sip:"a"&b` || got.Pos != "-33.500000 151.250000" || got.Rules == nil {
		t.Errorf("%+v, %v", got, err)
	}
}

func FuzzBody(f *testing.F) {
	contentType, data := Multipart(Part{TypeControl, "q@x", "", []byte(block(`<request action="a&amp;" datatype="b"/><ack ref="m@x" received="1"/>`))})
	f.Add(contentType, data)
	f.Add(Type3GPP, []byte("<ims-3gpp><alternative-service><type>emergency</type></alternative-service></ims-3gpp>"))
	f.Fuzz(func(t *testing.T, contentType string, data []byte) {
		parts, _ := parse(contentType, data)
		if len(parts) > maxParts || parts.Acknowledges("") {
			t.Errorf("%d parts, or an acknowledgement of no MSD", len(parts))
		}
		parts.Orders(CallAnonymously)
		controls, _ := parts.Controls()
		for _, c := range controls {
			for _, r := range c.Requests {
				refusal := Refuse(c.ID, Refusal{r.Action, r.Obstacle()})
				root, err := parseXML(refusal)
				if err != nil || bytes.Count(refusal, []byte("<")) != 6 || root.children[0].children[0].attr("action") != r.Action {
					t.Errorf("%s: %v", refusal, err)
				}
			}
		}
	})
}

func ExampleRefuse() {
	fmt.Printf("%s\n", bytes.SplitN(Refuse("q7@psap.invalid", Refusal{"honk", Unsupported}), []byte("\r\n"), 2)[1])
	// Output: <EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control"><ack ref="q7@psap.invalid"><actionResult action="honk" success="false" reason="unsupported"/></ack></EmergencyCallData.Control>
}
