package signin

import (
	"crypto/hkdf"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/go-jose/go-jose/v4"
	"github.com/zitadel/oidc/v3/pkg/op"
)

// algorithm is the only one that both openMCX and MCOP take.
const algorithm = jose.RS256

// keys sign tokens, and seal codes and refresh tokens.
type keys struct {
	public []jose.JSONWebKey
	signer jose.Signer
	sealer op.Crypto

	version       int
	generationKey []byte
}

func (k *keys) isAtLeast(version int) bool { return k != nil && k.version >= version }

// storedKeys is the value of keysRecord.
type storedKeys struct {
	Signing jose.JSONWebKey `json:"signing_key"`
	Sealing []byte          `json:"sealing_key"`
	Version int             `json:"key_version"`
}

const sealingKeySize = 32

// generateKeys returns new keys in their stored form.
func generateKeys(version int) ([]byte, error) {
	private, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return nil, err
	}
	stored := storedKeys{
		Signing: jose.JSONWebKey{Key: private, KeyID: rand.Text(), Algorithm: string(algorithm), Use: "sig"},
		Sealing: make([]byte, sealingKeySize),
		Version: version,
	}
	rand.Read(stored.Sealing)
	return json.Marshal(stored)
}

func decodeKeys(value []byte) (*keys, error) {
	var stored storedKeys
	if err := json.Unmarshal(value, &stored); err != nil {
		return nil, fmt.Errorf("read the stored keys: %w", err)
	}
	private, isRSA := stored.Signing.Key.(*rsa.PrivateKey)
	if !isRSA || len(stored.Sealing) != sealingKeySize {
		return nil, errors.New("the stored keys are not of the kinds that this release uses")
	}
	private.Precompute()
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: algorithm, Key: stored.Signing}, new(jose.SignerOptions).WithType("JWT"))
	if err != nil {
		return nil, err
	}
	generationKey, err := hkdf.Expand(sha256.New, stored.Sealing, generationClaim, sha256.Size)
	if err != nil {
		return nil, err
	}
	return &keys{
		public: []jose.JSONWebKey{stored.Signing.Public()},
		signer: signer,
		sealer: op.NewAES256GCMCrypto([sealingKeySize]byte(stored.Sealing), ""),

		version:       max(1, stored.Version),
		generationKey: generationKey,
	}, nil
}
