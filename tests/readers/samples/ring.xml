<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="at1.at"><coordinates><x>16.37</x><y>48.21</y></coordinates></node>
   <node id="Bern"><coordinates><x>7.45</x><y>46.95</y></coordinates></node>
   <node id="Graz"><coordinates><x>15.44</x><y>47.07</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1">
    <source>at1.at</source><target>Bern</target>
    <preInstalledModule><capacity>40.0</capacity><cost>0.0</cost></preInstalledModule>
    <routingCost>2.5</routingCost>
    <additionalModules>
     <addModule><capacity>10.0</capacity><cost>7.0</cost></addModule>
     <addModule><capacity>40.0</capacity><cost>20.0</cost></addModule>
    </additionalModules>
   </link>
   <link id="L2">
    <source>Bern</source><target>Graz</target><setupCost>100.0</setupCost>
    <additionalModules><addModule><capacity>10.0</capacity><cost>9.0</cost></addModule></additionalModules>
   </link>
   <link id="L3">
    <source>Graz</source><target>at1.at</target><routingCost>1.0</routingCost>
    <preInstalledModule><capacity>5.0</capacity><cost>0.0</cost></preInstalledModule>
   </link>
   <link id="L4">
    <source>at1.at</source><target>Bern</target><routingCost>3.0</routingCost>
    <additionalModules><addModule><capacity>10.0</capacity><cost>8.0</cost></addModule></additionalModules>
   </link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>at1.at</source><target>Graz</target><demandValue> 12.0 </demandValue></demand>
  <demand id="D2"><source>at1.at</source><target>Graz</target><demandValue>3.5</demandValue></demand>
  <demand id="D3"><source>Bern</source><target>at1.at</target><demandValue>8.0</demandValue></demand>
 </demands>
</network>
