# What the lab's HSS knows. Each subscriber gets the criteria of filter-criteria.xml.
# The private identity is the digest user name. The public and barred identities register together, as one implicit set.
- {private: alice@ims.example.org, password: change-me, public: [sip:alice@ims.example.org]}
- {private: bob@ims.example.org, password: change-me, public: [sip:bob@ims.example.org]}
- {private: dana@ims.example.org, password: change-me, public: [sip:dana@ims.example.org]}
- {private: handset-17@ims.example.org, password: change-me, public: [sip:handset-17@ims.example.org]}

# A handset with a USIM registers an identity made from its IMSI, which is barred from any other use.
- private: 001010000000001@ims.example.org
  password: change-me
  public: [sip:erin@ims.example.org, "tel:+15550101"]
  barred: [sip:001010000000001@ims.example.org]
- private: 001010000000002@ims.example.org
  password: change-me
  public: [sip:tess@ims.example.org, "tel:+15550102"]
  barred: [sip:001010000000002@ims.example.org]
- private: 001010000000003@ims.example.org
  password: change-me
  public: [sip:handset-18@ims.example.org, "tel:+15550103"]
  barred: [sip:001010000000003@ims.example.org]
