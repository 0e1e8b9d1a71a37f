"""The work of the stages. Each offers points or certificates, and none decides what runs next."""
