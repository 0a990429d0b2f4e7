package wire

// MaxBlob bounds what one Fetch can ask for.
const MaxBlob = 1<<20 + 2*MaxPayload

// SubjectKind says what is being fetched.
type SubjectKind uint8

// The kinds of subject.
const (
	CommittedRecords SubjectKind = iota // from Index on
	BaseRecords                         // from Index on, committed or not, while the donor's promise is Epoch
	SnapshotPart                        // from Offset on, of the voted snapshot at Index
	FilePart                            // from Offset on, of the service's file Name
)

// Subject names a blob: bytes that a donor reads once and then hands out in pieces.
type Subject struct {
	Kind   SubjectKind
	Epoch  Epoch
	Index  Index
	Name   string
	Offset int64
	Limit  int // bytes; records come whole, so the last may pass it
}

// Fetch asks for spans of a blob. Serial is new for each blob that a replica wants.
type Fetch struct {
	Serial  uint64
	Subject Subject
	Spans   []Span
}

func (*Fetch) kind() kind { return kindFetch }

func (m *Fetch) appendTo(b []byte) []byte {
	s := m.Subject
	b = AppendUint(s.Epoch.Append(AppendUint(AppendFixed(b, m.Serial), s.Kind)), s.Index)
	b = AppendUint(AppendUint(AppendBytes(b, s.Name), s.Offset), s.Limit)
	return AppendList(b, m.Spans, Span.appendTo)
}

func (m *Fetch) readFrom(r *Reader) {
	m.Serial = r.Fixed()
	m.Subject = Subject{
		SubjectKind(r.UpTo(uint64(FilePart))), ReadEpoch(r), Index(r.Int()),
		string(r.Take(r.Count(255))), r.Int(), int(r.UpTo(1 << 20)),
	}
	m.Spans = readSpans(r)
}

// Piece is part of a blob. A Size of zero says that the donor does not have the subject.
type Piece struct {
	Serial uint64
	Size   int
	Offset uint64
	Bytes  []byte
}

func (*Piece) kind() kind { return kindPiece }

func (m *Piece) appendTo(b []byte) []byte {
	return append(AppendFixed(AppendUint(AppendFixed(b, m.Serial), m.Size), m.Offset), m.Bytes...)
}

func (m *Piece) readFrom(r *Reader) {
	*m = Piece{r.Fixed(), int(r.UpTo(MaxBlob)), r.offset(), r.Rest()}
	r.Require(m.Offset+uint64(len(m.Bytes)) <= uint64(m.Size))
}
