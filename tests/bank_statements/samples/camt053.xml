<?xml version="1.0" encoding="UTF-8"?>
<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.053.001.08">
<BkToCstmrStmt><Stmt>
  <Ntry>
    <Amt Ccy="PKR">2000.000</Amt><CdtDbtInd>CRDT</CdtDbtInd><Sts><Cd>BOOK</Cd></Sts>
    <BookgDt><Dt>2027-04-03</Dt></BookgDt><ValDt><Dt>2027-04-04</Dt></ValDt>
    <AcctSvcrRef>BANK-1</AcctSvcrRef>
    <NtryDtls><TxDtls>
      <Refs><EndToEndId>NOTPROVIDED</EndToEndId></Refs>
      <RltdPties>
        <Dbtr><Pty><Nm>Sample Café</Nm></Pty></Dbtr><Cdtr><Pty><Nm>Sample Operator</Nm></Pty></Cdtr>
      </RltdPties>
      <RmtInf><Ustrd>Tip</Ustrd></RmtInf>
    </TxDtls></NtryDtls>
  </Ntry>
  <Ntry>
    <Amt Ccy="PKR">250.5</Amt><CdtDbtInd>DBIT</CdtDbtInd><Sts>PDNG</Sts>
    <BookgDt><DtTm>2027-04-05T23:30:00+05:00</DtTm></BookgDt>
    <NtryDtls><TxDtls>
      <Refs><EndToEndId>PAYOUT-1</EndToEndId></Refs>
      <RltdPties><Cdtr><Nm>Sample Creator</Nm></Cdtr></RltdPties>
    </TxDtls></NtryDtls>
  </Ntry>
</Stmt></BkToCstmrStmt>
</Document>
