package ims

import (
	"cmp"
	"context"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/ims/internal/body"
	"github.com/ivsd/ivsd/ims/internal/field"
	"github.com/ivsd/ivsd/ims/internal/sipio"
	"github.com/ivsd/ivsd/msd"
)

// anonymousURI is the caller of an unregistered call (RFC 3261 8.1.1.3).
const anonymousURI = "sip:anonymous@anonymous.invalid"

// dial takes an attempt as far as its INVITE.
func (c *call) dial(req ecall.Request) {
	uri, err := c.a.target(req)
	if err != nil {
		c.end(ecall.Report{Event: ecall.Failed, Detail: err.Error(), Permanent: true})
		return
	}
	c.emergency = req.Service == ecall.ToEmergency
	var adv advice
	ctx, cancel := context.WithTimeout(c.wanted, c.a.cfg.EmergReg)
	if c.emergency {
		adv = c.history().advise()
		err = c.reachEmergency(ctx, adv)
	} else {
		err = c.reachNormal(ctx)
	}
	cancel()
	if err == nil {
		err = c.sendInvite(req, uri, adv)
	}
	if err != nil {
		c.end(ecall.Report{Event: ecall.Failed, Detail: err.Error()})
	}
}

// chooseContact uses the GRUU where there is one, and shows the IMEI only to the
// emergency service (TS 24.229 5.1.2A.1.1).
func (c *call) chooseContact() {
	uri := "sip:" + c.flow.port.Addr().String()
	if b := c.flow.binding.Load(); b != nil {
		uri = cmp.Or(b.gruu, uri)
	}
	features := mmtel
	if c.emergency {
		features = c.a.instanceParam()
	}
	c.contact = "<" + uri + ">" + features + ";audio"
}

// sendInvite follows TS 24.229 5.1.6.8 and 5.1.6.11.2.
func (c *call) sendInvite(req ecall.Request, uri string, adv advice) error {
	if err := c.openAudio(); err != nil {
		return err
	}
	if c.a.cfg.DataInInvite && !adv.audioOnly {
		c.openData()
	}
	c.offersMSD = req.MSDInSIP
	c.chooseContact()
	path := c.flow.port.Path()
	caller, b := anonymousURI, c.flow.binding.Load()
	c.local = `"Anonymous" <` + caller + ">;tag=" + newID()
	c.template = dialog{remote: "<" + uri + ">", target: uri, route: []string{"<sip:" + path.Peer().String() + ";lr>"}}
	if b != nil {
		caller = b.identities[0]
		c.local = "<" + caller + ">;tag=" + newID()
		c.template.route = append(c.template.route, b.serviceRoute...)
	}
	c.template.local = c.local

	m := c.next(&c.template, "INVITE")
	h := &m.Header
	if b != nil {
		for _, identity := range b.identities {
			h.Add("P-Preferred-Identity", "<"+identity+">")
		}
	}
	c.introduce(h)
	supported, accept := "100rel", body.TypeSDP+", "+body.Type3GPP
	if c.a.cfg.Preconditions {
		supported += ", precondition"
	}
	if c.offersMSD {
		accept += ", " + body.TypeControl
	}
	h.Add("Supported", supported)
	h.Add("Accept", accept)

	parts := []body.Part{{Type: body.TypeSDP, Data: c.offer()}}
	if !adv.bare {
		parts = append(parts, c.locate(h, req.MSD, caller)...)
		parts = append(parts, c.enclose(h, req.MSD)...) // last, as some tools stop at a NUL
	}
	if len(parts) == 1 {
		m.SetBody(body.TypeSDP, parts[0].Data)
	} else {
		m.SetBody(body.Multipart(parts...))
	}

	var err error
	c.invite, err = path.Send(c.wanted, m, sipio.Hop{NoTCP: adv.noTCP}, func(res *sipio.Message, err error) {
		if !c.flooded(res) {
			c.post(func() { c.onInviteResponse(res, err) })
		}
	})
	if err != nil {
		if c.wanted.Err() == nil {
			c.learn(nil, nil)
		}
		return err
	}
	c.stage, c.template.transport = inviting, c.invite.Transport()
	c.limit.start(&c.mailbox, c.a.cfg.EmergRequest, func() {
		c.learn(nil, nil)
		c.fail(causeNoResponse, "no response within emerg-request")
	})
	return nil
}

// locate makes the PIDF-LO of an emergency call whose MSD vouches for its position.
func (c *call) locate(h *field.Header, encoded []byte, caller string) []body.Part {
	m, err := msd.Decode(encoded)
	if !c.emergency || err != nil || !m.PositionCanBeTrusted || !m.Location.Known() {
		return nil
	}
	var at body.Point
	at.Latitude, at.Longitude = m.Location.Degrees()
	device := cmp.Or(instanceID(c.a.parts.Network.Identity().IMEI), "urn:uuid:00000000-0000-0000-0000-000000000000")
	part := body.Part{Type: body.TypePIDF, ID: body.NewID(), Disposition: "render;handling=optional", Data: body.Location(caller, device, at)}
	h.Add("Geolocation", "<cid:"+part.ID+">")
	h.Add("Geolocation-Routing", "yes")
	return []body.Part{part}
}

// enclose makes the MSD's part. It is optional, so that a gateway which does not
// know it still takes the call (RFC 8147 6).
func (c *call) enclose(h *field.Header, encoded []byte) []body.Part {
	if !c.offersMSD || len(encoded) == 0 || len(encoded) > msd.MaxSize {
		return nil
	}
	c.msdID = body.NewID()
	h.Add("Call-Info", callInfo(c.msdID, infoPackage))
	return []body.Part{{Type: body.TypeMSD, ID: c.msdID, Disposition: "by-reference;handling=optional", Data: encoded}}
}

func callInfo(id, purpose string) string { return "<cid:" + id + ">;purpose=" + purpose }
