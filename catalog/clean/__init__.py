"""From the rows that were read to a catalog: newest versions, the selection and the order."""
