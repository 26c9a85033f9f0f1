package card

import (
	"bytes"
	"slices"

	"github.com/ivsd/ivsd/internal/bench/milenage"
)

// A Status is a status word (ETSI TS 102 221 10.2).
type Status uint16

// Done is the status of success.
const Done Status = 0x9000

const (
	moreData        Status = 0x6100 // with the length in the low byte
	wrongLength     Status = 0x6700
	noSuchChannel   Status = 0x6881
	wrongStructure  Status = 0x6981
	notAllowed      Status = 0x6985
	noFileSelected  Status = 0x6986
	noChannelLeft   Status = 0x6A81
	noSuchFile      Status = 0x6A82
	noSuchRecord    Status = 0x6A83
	wrongParameters Status = 0x6B00
	exactLength     Status = 0x6C00 // with the length in the low byte
	noSuchCommand   Status = 0x6D00
	wrongMAC        Status = 0x9862
	noSuchContext   Status = 0x9864
)

// An Instruction is the INS byte of a command.
type Instruction byte

const (
	manageChannel Instruction = 0x70
	authenticate  Instruction = 0x88
	selectFile    Instruction = 0xA4
	readBinary    Instruction = 0xB0
	readRecord    Instruction = 0xB2
	getResponse   Instruction = 0xC0
)

const (
	maxChannels = 4
	headerLen   = 4
	masterID    = 0x3F00
	currentADF  = 0x7FFF
)

// A channel is a logical channel with what is selected on it.
type channel struct {
	app     *application
	file    *file
	pending []byte // waits for GET RESPONSE
}

// Open opens a logical channel to the application whose AID begins so.
func (c *Card) Open(aid []byte) (number int, ok bool) {
	app := c.application(aid)
	number = slices.Index(c.channels[:], nil)
	if app == nil || number < 0 {
		return 0, false
	}
	c.channels[number] = &channel{app: app}
	return number, true
}

// Close closes a logical channel. It reports whether that was open.
func (c *Card) Close(number int) bool {
	if number < 1 || number >= maxChannels || c.channels[number] == nil {
		return false
	}
	c.channels[number] = nil
	return true
}

func (c *Card) application(aid []byte) *application {
	for _, app := range c.apps {
		if len(aid) > 0 && bytes.HasPrefix(app.aid, aid) {
			return app
		}
	}
	return nil
}

// Access runs one command on a file of the USIM or the master file, as +CRSM
// does. GET RESPONSE gives the file's control parameters.
func (c *Card) Access(ins Instruction, id FileID, p1, p2, p3 byte) ([]byte, Status) {
	f, ok := c.find(c.apps[0], id)
	switch {
	case !ok:
		return nil, noSuchFile
	case ins == getResponse:
		return f.controlParameters(id), Done
	}
	return f.read(ins, p1, p2, p3)
}

func (c *Card) find(app *application, id FileID) (file, bool) {
	if f, ok := app.files[id]; ok {
		return f, true
	}
	f, ok := c.master.files[id]
	return f, ok
}

// Exchange runs a command APDU on the channel that its class byte names. Like a
// card on the T=0 protocol, it holds back the data of a command that sent data
// until GET RESPONSE.
func (c *Card) Exchange(apdu []byte) ([]byte, Status) {
	if len(apdu) < headerLen {
		return nil, wrongLength
	}
	ch := c.channels[apdu[0]%maxChannels]
	if ch == nil {
		return nil, noSuchChannel
	}
	ins, p1, p2, p3 := Instruction(apdu[1]), apdu[2], apdu[3], byte(0)
	if len(apdu) > headerLen {
		p3 = apdu[headerLen]
	}
	pending := ch.pending
	ch.pending = nil
	switch ins {
	case getResponse:
		if pending == nil {
			return nil, notAllowed
		}
		return pending, Done
	case manageChannel:
		return c.manage(p1, p2)
	case readBinary, readRecord:
		if ch.file == nil {
			return nil, noFileSelected
		}
		return ch.file.read(ins, p1, p2, p3)
	case selectFile, authenticate:
		if len(apdu) < headerLen+1+int(p3) {
			return nil, wrongLength
		}
		return nil, c.runWithData(ch, ins, p1, p2, apdu[headerLen+1:][:p3])
	}
	return nil, noSuchCommand
}

func (c *Card) runWithData(ch *channel, ins Instruction, p1, p2 byte, data []byte) Status {
	var status Status
	if ins == selectFile {
		ch.pending, status = c.choose(ch, p1, data)
		if p2&0x0C == 0x0C { // no data wanted
			ch.pending = nil
		}
	} else {
		ch.pending, status = c.authenticate(p2, data)
	}
	if ch.pending != nil {
		return moreData | Status(len(ch.pending))
	}
	return status
}

func (c *Card) manage(p1, p2 byte) ([]byte, Status) {
	if p1 == 0x80 {
		if !c.Close(int(p2)) {
			return nil, noSuchChannel
		}
		return nil, Done
	}
	number := slices.Index(c.channels[:], nil)
	if number < 0 {
		return nil, noChannelLeft
	}
	c.channels[number] = &channel{app: c.master}
	return []byte{byte(number)}, Done
}

// choose is SELECT: by AID, or by the last file identifier of a path.
func (c *Card) choose(ch *channel, p1 byte, data []byte) ([]byte, Status) {
	const byAID = 4
	directory := tlv(0x62, tlv(0x82, []byte{0x78, 0x21}))
	if p1 == byAID {
		app := c.application(data)
		if app == nil {
			return nil, noSuchFile
		}
		ch.app, ch.file = app, nil
		return directory, Done
	}
	if len(data) < 2 {
		return nil, wrongLength
	}
	id := FileID(data[len(data)-2])<<8 | FileID(data[len(data)-1])
	if id == masterID || id == currentADF {
		ch.file = nil
		return directory, Done
	}
	f, ok := c.find(ch.app, id)
	if !ok {
		return nil, noSuchFile
	}
	ch.file = &f
	return f.controlParameters(id), Done
}

func (f file) read(ins Instruction, p1, p2, length byte) ([]byte, Status) {
	var data []byte
	switch {
	case ins != readBinary && ins != readRecord:
		return nil, noSuchCommand
	case (ins == readRecord) != (f.recordLen > 0):
		return nil, wrongStructure
	case ins == readRecord:
		if p1 == 0 || int(p1)*f.recordLen > len(f.content) {
			return nil, noSuchRecord
		}
		data = f.content[int(p1-1)*f.recordLen:][:f.recordLen]
		if length != 0 && int(length) != len(data) {
			return nil, exactLength | Status(len(data))
		}
	default:
		offset := int(p1)<<8 | int(p2)
		if offset >= len(f.content) {
			return nil, wrongParameters
		}
		data = f.content[offset:]
		if int(length) > len(data) {
			return nil, exactLength | Status(len(data))
		}
	}
	if length != 0 {
		data = data[:length]
	}
	return data, Done
}

// authenticate runs AKA in the 3G or IMS security context (TS 31.102 7.1.2.1).
func (c *Card) authenticate(context byte, data []byte) ([]byte, Status) {
	const akaContext, success, outOfStep = 0x81, 0xDB, 0xDC
	if context != akaContext {
		return nil, noSuchContext
	}
	if len(data) != 34 || data[0] != 16 || data[17] != 16 {
		return nil, wrongLength
	}
	rand, autn := [16]byte(data[1:17]), [16]byte(data[18:])
	v, sqn, err := milenage.TestKeys.Verify(rand, autn)
	if err != nil {
		return nil, wrongMAC
	}
	if sqn <= c.sqn {
		auts := milenage.TestKeys.AUTS(rand, c.sqn)
		return tlv(outOfStep, auts[:]), Done
	}
	c.sqn = sqn
	return slices.Concat(tlv(success, v.RES[:]), []byte{16}, v.CK[:], []byte{16}, v.IK[:]), Done
}
