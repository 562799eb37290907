name: quic
