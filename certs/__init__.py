"""The test certificate authority, enrolment and TLS contexts."""
