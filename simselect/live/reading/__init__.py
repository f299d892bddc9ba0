"""The steps of `read_data`: a source's cells (`cells`), the table in them (`table`), and its shape (`layout`)."""
