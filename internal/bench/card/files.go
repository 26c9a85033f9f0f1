package card

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
)

// A FileID names an elementary file.
type FileID uint16

const (
	efDIR    FileID = 0x2F00
	efICCID  FileID = 0x2FE2
	efIMSI   FileID = 0x6F07
	efUST    FileID = 0x6F38
	efFDN    FileID = 0x6F3B
	efSDN    FileID = 0x6F49
	efEST    FileID = 0x6F56
	efAD     FileID = 0x6FAD
	efECC    FileID = 0x6FB7
	efFDNURI FileID = 0x6FED
	efSDNURI FileID = 0x6FEF

	efIMPI   FileID = 0x6F02
	efDomain FileID = 0x6F03
	efIMPU   FileID = 0x6F04
	efIST    FileID = 0x6F07
)

// Services of EF_UST (TS 31.102 4.2.8).
const (
	serviceFDN          = 2
	serviceSDN          = 4
	serviceEnabledTable = 34
	serviceECall        = 89
	serviceURI          = 99
	serviceECallOverIMS = 112
)

// A file is transparent, or linear fixed if it has a record length.
type file struct {
	content   []byte
	recordLen int
}

type application struct {
	aid   []byte
	label string
	files map[FileID]file
}

// template is the application's entry in EF_DIR (ETSI TS 102 221 13.1).
func (a *application) template() []byte {
	return tlv(0x61, tlv(0x4F, a.aid), tlv(0x50, []byte(a.label)))
}

func masterFile(apps []*application) *application {
	var templates [][]byte
	for _, app := range apps {
		templates = append(templates, app.template())
	}
	return &application{files: map[FileID]file{
		efDIR:   records(38, templates...),
		efICCID: {content: bcd("8900101012345678901")},
	}}
}

func usim(spec Spec) *application {
	services := []int{serviceFDN, serviceSDN, serviceEnabledTable}
	est := byte(0)
	if spec.ECallOnly {
		est = 1
	}
	numbers := [][]byte{number("Roadside", "+447700900100")}
	uris := [][]byte{uri("Roadside", "sip:roadside@"+Domain)}
	if spec.ECallOnly {
		numbers, uris = nil, nil // the eCall entries are the first in EF_FDN, but the last in EF_SDN
	}
	if !spec.NoECallData {
		services = append(services, serviceECall)
		numbers = append(numbers, number("Test", TestNumber), number("Reconfig", ReconfigurationNumber))
	}
	files := map[FileID]file{
		efIMSI: {content: append([]byte{8}, bcd("9"+IMSI)...)},
		efEST:  {content: []byte{est}},
		efAD:   {content: []byte{0, 0, 0, byte(len(MNC))}},
		efECC:  records(8, emergencyCode("112", 0), emergencyCode(EmergencyNumber, 0x02), nil),
		efFDN:  records(numberLen, nil, nil),
		efSDN:  records(numberLen, nil, nil),
	}
	numberFile, uriFile := efSDN, efSDNURI
	if spec.ECallOnly {
		numberFile, uriFile = efFDN, efFDNURI
	}
	files[numberFile] = records(numberLen, numbers...)
	if spec.URIs {
		services = append(services, serviceURI, serviceECallOverIMS)
		files[uriFile] = records(64, append(uris, uri("Test", TestURI), uri("Reconfig", ReconfigurationURI))...)
	}
	files[efUST] = file{content: serviceTable(services)}
	return &application{aid: aid("A0000000871002"), label: "USIM", files: files}
}

func isim() *application {
	return &application{aid: aid("A0000000871004"), label: "ISIM", files: map[FileID]file{
		efIMPI:   {content: padded(tlv(0x80, []byte(IMPI)), 48)},
		efDomain: {content: padded(tlv(0x80, []byte(Domain)), 32)},
		efIMPU:   records(48, tlv(0x80, []byte(IMPU)), tlv(0x80, []byte("tel:"+OwnNumber)), nil),
		efIST:    {content: []byte{0}},
	}}
}

// aid completes a 3GPP application code with a provider field.
func aid(code string) []byte {
	b, _ := hex.DecodeString(code + "FFFFFFFF8900000100") // constant input
	return b
}

// serviceTable is as short as its highest service allows, as on real cards.
func serviceTable(services []int) []byte {
	table := make([]byte, (slices.Max(services)+7)/8)
	for _, n := range services {
		table[(n-1)/8] |= 1 << ((n - 1) % 8)
	}
	return table
}

const (
	labelLen  = 10
	numberLen = labelLen + 14
)

// number is a dialling number record (TS 31.102 4.4.2.3).
func number(label, international string) []byte {
	digits := bcd(strings.TrimPrefix(international, "+"))
	return slices.Concat(padded([]byte(label), labelLen), []byte{byte(1 + len(digits)), 0x91}, digits)
}

func uri(label, address string) []byte {
	return append(tlv(0x80, []byte(address)), label...)
}

func emergencyCode(digits string, category byte) []byte {
	return append(padded(bcd(digits), 7), category)
}

func records(length int, rows ...[]byte) file {
	f := file{recordLen: length}
	for _, row := range rows {
		f.content = append(f.content, padded(row, length)...)
	}
	return f
}

func padded(b []byte, length int) []byte {
	return slices.Concat(b, bytes.Repeat([]byte{0xFF}, length-len(b)))
}

// bcd packs digits, low nibble first.
func bcd(digits string) []byte {
	packed := padded(nil, (len(digits)+1)/2)
	for i, d := range []byte(digits) {
		shift := 4 * (i % 2)
		packed[i/2] = packed[i/2]&^(0xF<<shift) | (d-'0')<<shift
	}
	return packed
}

func tlv(tag byte, parts ...[]byte) []byte {
	value := slices.Concat(parts...)
	return append([]byte{tag, byte(len(value))}, value...)
}

// controlParameters is the FCP template of a file (ETSI TS 102 221 11.1.1.3).
func (f file) controlParameters(id FileID) []byte {
	descriptor := []byte{0x41, 0x21}
	if f.recordLen > 0 {
		descriptor = []byte{0x42, 0x21, 0, byte(f.recordLen), byte(len(f.content) / f.recordLen)}
	}
	size := len(f.content)
	return tlv(0x62,
		tlv(0x82, descriptor),
		tlv(0x83, []byte{byte(id >> 8), byte(id)}),
		tlv(0x8A, []byte{5}),
		tlv(0x80, []byte{byte(size >> 8), byte(size)}))
}
